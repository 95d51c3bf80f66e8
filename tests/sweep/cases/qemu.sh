# shellcheck shell=bash
# work: boots a sector with `-sandbox on`
# programs: qemu-system-x86_64 qemu-img
# packages: qemu-system-x86 qemu-utils nasm

cat >boot.asm <<'EOF'
    mov al, 'A'
next:
    out 0xe9, al
    inc al
    cmp al, 'Z'
    jbe next
    mov al, 21
    out 0xf4, al
    times 510 - ($ - $$) db 0
    dw 0xaa55
    times 1048576 - ($ - $$) db 0
EOF
nasm -o boot.raw boot.asm
qemu-img convert -cO qcow2 boot.raw boot.qcow2
status=0
qemu-system-x86_64 -accel tcg -nodefaults -display none -drive file=boot.qcow2 -debugcon stdio \
    -sandbox on,obsolete=deny,elevateprivileges=deny,spawn=deny,resourcecontrol=deny \
    -device isa-debug-exit,iobase=0xf4 || status=$?
((status == 2 * 21 + 1))
