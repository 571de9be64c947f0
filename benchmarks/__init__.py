"""Speed, memory and accuracy, each beside a peer or a target in the same run."""
