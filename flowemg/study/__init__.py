"""Work on many recordings: data sets, batches, evaluation, sweeps and reports."""
