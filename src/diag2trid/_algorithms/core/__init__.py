"""What all algorithms share: the protocol, the kinds of loop, the last axis and scaling."""
