"""What a person sees: reports, explanations, profiles, plots and the progress bar."""
