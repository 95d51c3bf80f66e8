<?php
$db = new SQLite3(':memory:');
$db->exec('create table t(word text)');
$document = new DOMDocument();
$root = $document->appendChild($document->createElement('words'));
for ($i = 0; $i < 3000; $i++) {
    $word = mb_strtoupper('é' . md5("$i"));
    $db->exec("insert into t values('$word')");
    $root->appendChild($document->createElement('word', $word));
}
echo $db->querySingle('select max(word) from t'), "\n";
echo count(simplexml_load_string($document->saveXML())->xpath('//word[contains(., "AB")]')), "\n";
echo md5(gzuncompress(gzcompress(iconv('UTF-8', 'UTF-16LE', $document->saveXML())))), "\n";
