# shellcheck shell=bash
# work: compiles and fills a hash table
# programs: sbcl
# packages: sbcl

sbcl --script /dev/stdin <<'EOF'
(let ((table (make-hash-table :test 'equal)))
  (dotimes (i 200000) (incf (gethash (format nil "~x" (mod (* i i) 50021)) table 0)))
  (print (sb-thread:join-thread (sb-thread:make-thread (lambda () (hash-table-count table))))))
EOF
