"""The agents' protocol: coding, decoding and delivery, with no I/O."""
