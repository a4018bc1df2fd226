"""Files: .nl models in, .sol answers out, and saved results."""
