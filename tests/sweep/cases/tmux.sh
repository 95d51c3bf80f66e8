# shellcheck shell=bash
# work: a detached server runs a pane
# programs: tmux
# packages: tmux

tmux -f /dev/null -S socket new-session -d -x 80 -y 24 'seq 5000; echo finished; sleep 50'
finished() { tmux -S socket capture-pane -p | grep finished; }
await finished
tmux -S socket capture-pane -pS -500 | digest
tmux -S socket kill-server
