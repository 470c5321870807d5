flowemg_protocol: 1
description: Paced by a metronome, as in Ruvalcaba's thesis - 3 s of rest, then 13 times 2 s of movement and 1 s of rest.
labels: [rest, flex, extend]   # replace them with --labels
baseline: 3 s
repetitions: 13
hold: 2 s
rest: 1 s
settle: 400 ms                 # on a steady beat, people react early
blocked: true                  # all repetitions of one movement, and then the next
