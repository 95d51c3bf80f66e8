# shellcheck shell=bash
# work: ICU collation and GD drawing
# programs: php
# packages: php-cli php-intl php-gd

php <<'EOF'
<?php
$words = array_map(fn($i) => 'ä' . md5("$i"), range(1, 5000));
(new Collator('de'))->sort($words);
echo md5(implode($words)), (new NumberFormatter('fr', NumberFormatter::SPELLOUT))->format(98765);
$image = imagecreatetruecolor(400, 400);
for ($i = 0; $i < 400; $i += 3) imageellipse($image, 200, $i, $i, 90, $i * 40000);
imagepng(imagescale($image, 900), 'image.png');
EOF
digest image.png
