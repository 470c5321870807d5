"""From EMG to commands: onsets, and the nodes that steady and route decisions."""
