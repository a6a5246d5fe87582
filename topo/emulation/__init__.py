"""The emulated network: Mininet, Open vSwitch and the spans between the switches."""
