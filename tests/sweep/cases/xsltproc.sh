# shellcheck shell=bash
# work: sorts a document
# programs: xsltproc
# packages: xsltproc

words 20000 | sed 's/.*/<w>&<\/w>/; 1s/^/<all>/; $s/$/<\/all>/' >input.xml
xsltproc --nonet - input.xml <<'EOF' | digest
<stylesheet version="1.0" xmlns="http://www.w3.org/1999/XSL/Transform">
<template match="/"><for-each select="//w"><sort/><copy-of select="."/></for-each></template>
</stylesheet>
EOF
