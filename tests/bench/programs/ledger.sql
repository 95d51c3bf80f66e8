-- Fills, indexes, joins and rewrites an in-memory database.
PRAGMA temp_store = MEMORY;
CREATE TABLE entry(id INTEGER PRIMARY KEY, account TEXT, amount INTEGER, note TEXT);
WITH RECURSIVE counter(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < 40000)
INSERT INTO entry
SELECT n, 'account-' || (n * 7919 % 5003), n * 31 % 1000, printf('%.*c%d', n % 200, 'x', n)
FROM counter;
CREATE INDEX entry_by_account ON entry(account, amount);
CREATE TABLE statement AS
SELECT account, json_group_array(json_object('amount', amount, 'note', upper(note))) AS lines
FROM entry GROUP BY account;
SELECT count(*), sum(json_extract(value, '$.amount')) FROM statement, json_each(lines);
UPDATE entry SET note = replace(note, 'xx', 'xyz') WHERE id % 3 = 0;
DELETE FROM entry WHERE id % 5 = 0;
SELECT count(DISTINCT note), sum(length(lines)) FROM entry JOIN statement USING (account)
WHERE amount < 200;
