"""What users hold: `Run` and `LambdaEM`, with their replay, their code and their pickles."""
