# shellcheck shell=bash
# work: resizes, blurs and rotates
# programs: gm
# packages: graphicsmagick

OMP_NUM_THREADS=2 gm convert -size 300x300 gradient:red-blue -resize 300% -blur 0x2 -rotate 17 \
    png:- | gm convert - ppm:- | digest
