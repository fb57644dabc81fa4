"""What every stage uses: limits, findings, and the threads or cluster that do the work."""
