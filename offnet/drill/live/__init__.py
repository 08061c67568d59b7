"""What the back ends with real daemons share: their configuration, their driver and a loop."""
