flowemg_protocol: 1
description: Three maximal voluntary contractions, with time to recover between them.
labels: [mvc]                  # for several muscles, one label each: --labels biceps,triceps
prompts:
  mvc: contract as hard as you can
repetitions: 3
hold: 4 s
rest: 30 s
