"""Frames as bytes: their layout, Scapy layers, Wireshark dissector and pcap reader."""
