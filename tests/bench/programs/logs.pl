# Parses a web server's log into nested hashes and summarises it.
use strict;
use warnings;

my ($DAYS, $LINES) = (3, 18000);
srand 1;

for my $day (1 .. $DAYS) {
    my @log = map {
        sprintf 'client%d GET /%s/%d %d', rand 6000, 'section' x (1 + rand 8), rand 300, rand 9000
    } 1 .. $LINES;
    my %visits;
    for my $line (@log) {
        my ($client, $method, $path, $bytes) = split ' ', $line;
        push @{ $visits{$client}{$path} },
            { method => $method, bytes => $bytes, parts => [ split m{/}, $path ] };
    }
    my $summary = '';
    $summary .= "$_: " . join(',', sort keys %{ $visits{$_} }) . "\n" for sort keys %visits;
    print unpack('%32C*', $summary), "\n";
}
