# shellcheck shell=bash
# work: HTML to ODT to PDF; a sheet of formulas
# programs: /usr/lib/libreoffice/program/soffice.bin
# packages: libreoffice-writer-nogui libreoffice-calc-nogui poppler-utils fonts-dejavu-core

words 1500 | sed 's/.*/<p>&<\/p>/; 1i <html>' >text.html
soffice --headless --convert-to odt:writer8 text.html >&2
soffice --headless --convert-to pdf text.odt >&2
pdftotext text.pdf - | digest
seq 500 | sed 's/.*/&,=SUM(A1:A&)/' >sheet.csv
soffice --headless --convert-to csv --outdir computed sheet.csv >&2
grep -x 500,125250 computed/sheet.csv
