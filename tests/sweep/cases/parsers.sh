# shellcheck shell=bash
# work: bison, flex and m4 generate a parser
# programs: bison flex m4
# packages: bison flex m4

printf '%s\n' '%token N' "%left '+'" "%left '*'" %% "e: N | e '+' e | e '*' e | '(' e ')';" >p.y
{ echo %%; words 500 | sed 's/ \(.*\)/ return \1;/'; } >l.l
bison -d p.y
flex l.l
digest p.tab.c lex.yy.c
