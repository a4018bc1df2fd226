"""Files: .nl models in, .sol answers out, checkpoints and saved results."""
