# Grows hashes, arrays and one long string, and goes on with them in a forked child.
use strict;
use warnings;

srand 1;
my (%positions, $text);
for my $position (1 .. 60_000) {
    my $word = join '', map { chr(97 + rand 6) } 0 .. rand 7;
    push @{ $positions{$word} }, $position;
    $text .= "$word ";
}

my $child = fork // die "fork: $!";
if ($child == 0) {
    delete @positions{ grep { length > 4 } keys %positions };
    print "$_ @{ $positions{$_} }\n" for sort keys %positions;
    exit;
}
waitpid $child, 0;
die "the child failed" if $?;

$text =~ s/(\w)\1+/\U$1/g;
print length $text, ' ', unpack('%32C*', $text), "\n";
