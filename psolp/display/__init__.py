"""What a person sees: reports, explanations, plots and the progress bar."""
