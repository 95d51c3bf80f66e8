# shellcheck shell=bash
# work: PostScript to PDF, rendered by Poppler
# programs: gs pdftoppm
# packages: ghostscript poppler-utils

gs -q -sDEVICE=pdfwrite -o pages.pdf -c '/Times-Roman 30 selectfont 1 1 5 { pop
    0 5 355 { gsave 300 400 translate rotate 50 0 moveto (multiheap) show grestore } for
    showpage } for'
pdftoppm -r 60 pages.pdf | digest
