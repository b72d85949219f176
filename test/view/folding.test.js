import assert from 'node:assert/strict';
import { importSource } from '../support/unit.js';
import { many, span } from './support.js';

const { drawTrace, waterfall } = await importSource('src/view/waterfall.ts');

const root = span('root', undefined, 'GET /', 0, 140);
const draw = (spans) => drawTrace([root, ...spans], { columns: 80 }, { folds: true });
const labels = (spans) =>
  [...draw(spans).matchAll(/^ {2}shop {2}(.*?) +[█░]/gm)].map(([, label]) => label).slice(1);

describe('folding of repeated spans', () => {
  it('draws alternating repeats and their children as one row each, with every bar', () => {
    const spans = many(4, (n) => [
      span(`a${n}`, 'root', 'User.find', n * 30, 10),
      span(`q${n}`, `a${n}`, 'find users', n * 30, 5),
      span(`b${n}`, 'root', 'GET', n * 30 + 10, 20),
    ]);
    assert.equal(
      draw(spans),
      `trace abc  13 spans, 140.0 ms
  shop  GET /                ██████████████   140.0 ms
  shop  ├─ User.find ×4      █  █  █  █        40.0 ms
  shop  │  └─ find users ×4  █  █  █  █        20.0 ms
  shop  └─ GET ×4             ██ ██ ██ ██      80.0 ms

`,
    );
  });

  it('leaves a few repeats, different statements and different parents apart', () => {
    const query = (id, parent, text) =>
      span(id, parent, 'SELECT a', 1, 1, {
        attributes: { 'db.system.name': 'mysql', 'db.query.text': text },
      });
    const spans = [
      ...many(3, (n) => query(`x${n}`, 'root', 'SELECT x FROM a')),
      ...many(3, (n) => query(`y${n}`, 'root', 'SELECT y FROM a')),
      query('z', 'x0', 'SELECT x FROM a'),
    ];
    assert.equal(labels(spans).length, 7);
  });

  it('hides no failed or unfinished span, nor the way to it', () => {
    const spans = many(6, (n) => [
      span(`a${n}`, 'root', 'load', n, 1),
      span(`b${n}`, `a${n}`, 'read', n, 1, {
        status: { code: n === 2 ? 'error' : 'unset' },
        attributes: { 'probewright.unfinished': n === 5 },
      }),
    ]);
    assert.match(
      draw(spans),
      /load ×4.*\n.*read ×4.*\n.*load .*\n.*read .*✗ error\n.*load .*\n.*░.* unfinished\n/,
    );
  });

  it('folds URLs that differ in an id, and keeps the count of a name that is cut', () => {
    const spans = many(4, (n) => [
      span(`a${n}`, 'root', 'GET', n, 1, {
        kind: 'client',
        attributes: { 'http.request.method': 'GET', 'url.full': `http://stock/items/${n}?a=${n}` },
      }),
      span(`b${n}`, 'root', 'x'.repeat(200), n, 1),
    ]);
    const [url, long] = labels(spans);
    assert.equal(url, '├─ GET http://stock/items/* ×4');
    assert.match(long, /x… ×4$/);
  });

  it('counts the spans of the rows that do not fit', () => {
    const spans = many(5, (name) => many(10, (n) => span(`${name}-${n}`, 'root', `step ${name}`, n, 1)));
    assert.match(drawTrace([root, ...spans], {}, { folds: true, maxRows: 3 }), /… and 30 more/);
  });

  it('does not apply to the waterfall of probewright/testing', () => {
    assert.equal(
      waterfall([root, ...many(9, (n) => span(`a${n}`, 'root', 'a', n, 1))]).match(/─ a/g).length,
      9,
    );
  });
});
