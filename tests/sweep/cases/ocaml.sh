# shellcheck shell=bash
# work: compiles and runs native code
# programs: ocamlopt
# packages: ocaml-nox

cat >work.ml <<'EOF'
module Words = Set.Make (String)
let () = List.init 200000 (fun i -> string_of_int (i * i mod 100003))
  |> Words.of_list |> Words.cardinal |> print_int
EOF
ocamlopt -o work work.ml
./work
