project('user', 'c')

foreach static : [false, true]
  executable('use_plain_@0@'.format(static), 'bystander.c',
             dependencies: dependency('multiheap', static: static))
  executable('use_aix_@0@'.format(static), 'ported.c',
             dependencies: dependency('multiheap-aix', static: static))
endforeach
