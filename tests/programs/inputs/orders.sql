PRAGMA threads = 3;
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer TEXT, amount INTEGER, note TEXT);
WITH RECURSIVE counter (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < 30000)
INSERT INTO orders
SELECT n, 'customer' || (n * 7919 % 500), n * 104729 % 1000, printf('%.*c', n % 300, 'x')
FROM counter;
CREATE INDEX by_note ON orders (note, customer);
UPDATE orders SET note = note || customer WHERE id % 3 = 0;
DELETE FROM orders WHERE amount < 200;
VACUUM;
SELECT customer, count(*), sum(amount), length(group_concat(note)) FROM orders GROUP BY customer;
PRAGMA integrity_check;
