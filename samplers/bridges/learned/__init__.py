"""The bridge of any process, read from a network that `train_bridge` fitted."""
