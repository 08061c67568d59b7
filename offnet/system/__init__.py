"""The machine around a radio, as the boot units and `offnet doctor` both see it."""
