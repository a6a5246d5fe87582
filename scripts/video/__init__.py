"""A real video, sent over one connection of a lab and checked frame by frame."""
