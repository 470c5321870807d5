flowemg_protocol: 1
description: Ten seconds of rest, for thresholds and noise levels.
labels: [rest]
prompts:
  rest: relax completely
baseline: 0 s
repetitions: 1
hold: 10 s
