# shellcheck shell=bash
# work: synthesizes, filters and resamples
# programs: sox
# packages: sox

sox -R -n -t raw -b 16 -e signed - synth 10 sine 100-4000 reverb rate 22050 | digest
