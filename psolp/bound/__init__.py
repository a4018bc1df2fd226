"""What bounds the objective and the variables: the relaxation, and tightening by LP."""
