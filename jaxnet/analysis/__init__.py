"""One module for each question that a user asks. `questions` and `standing` hold what they share."""
