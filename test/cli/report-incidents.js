// The tests of findings, folded rows and the flame graph in the report. They share the browser of
// report.test.js.
import assert from 'node:assert/strict';
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { project } from '../support/project.js';
import { many } from '../view/support.js';
import { MARKUP } from './page-support.js';
import { profileOf, span, startIdleRun, traceId } from './run-support.js';

const SERVER = 2;
const query = (n) => ({
  'db.system.name': 'postgresql',
  'db.query.text': 'SELECT * FROM items WHERE id = $1',
  'code.file.path': MARKUP,
  'code.line.number': '12',
  row: `row-${n}`,
});
const SPANS = [
  span(1, 1, 'GET /price', { kind: SERVER, duration: 1000 }),
  span(2, 1, 'GET /orders', { kind: SERVER, start: 1000, duration: 100 }),
  ...many(20, (n) => [
    span(2, 10 + n, 'SELECT items', {
      parent: 1,
      start: 1000 + n * 4,
      attributes: query(n),
      error: n === 15 ? 'boom' : undefined,
    }),
    span(2, 50 + n, 'render', { parent: 1, start: 1002 + n * 4 }),
  ]),
  span(3, 1, 'GET /hang', {
    kind: SERVER,
    start: 2000,
    duration: 5000,
    attributes: { 'probewright.unfinished': true },
  }),
  span(4, 1, 'GET /price', { kind: SERVER, start: 8000, duration: 50 }),
];

function createSamples(folder) {
  const router = ['handle', join(folder, 'node_modules/express/lib/router.js'), 5];
  const price = ['price', join(folder, 'src/price.js'), 3];
  const route = 'GET /price';
  return [
    { route, span: [1, 1], count: 20, stack: [router, price] },
    { route, span: [1, 1], count: 60, stack: [router, price, price, ['hash', 'node:crypto', 9]] },
    { route, span: [4, 1], count: 4, stack: [router, price, [MARKUP, MARKUP, 1]] },
    { count: 16, stack: [['(garbage collector)']] },
  ];
}

export function describeIncidents(getPage, { text, texts, press }) {
  describe('of a run with problems and profiles', () => {
    let page;
    let url;
    let stderr;
    const selectedSpan = () => text('#spans [aria-selected=true] .name');
    const frameNames = () => texts('#flame .frame > :first-child');
    const widthOf = async (name) =>
      (await page.locator(`#flame [aria-label^="${name},"]`).first().boundingBox()).width;

    before(async () => {
      const cwd = realpathSync(project());
      const run = await startIdleRun(['--quiet', '--profile', '--report', 'a.html'], { cwd });
      try {
        await run.send(SPANS);
        assert.equal(await run.post(profileOf(createSamples(cwd))), 200);
        assert.equal(
          await run.post(profileOf([{ count: 25, stack: [['debit', join(cwd, 'bank.js'), 1]] }], 'bank')),
          200,
        );
      } finally {
        ({ stderr } = await run.end());
      }
      url = pathToFileURL(join(cwd, 'a.html')).href;
      page = getPage();
    });
    beforeEach(() => page.goto(url));

    it('lists the findings that the terminal lists, even under --quiet', async () => {
      const titles = [
        'Still unfinished after 5.00 s',
        'No span explains 1.00 s of 1.00 s',
        'Query repeated 20 times',
      ];
      assert.deepEqual(await texts('.finding .what'), titles);
      assert.deepEqual(stderr.match(/(?<=^ {2})\S.*(?= in GET)/gm), titles);
      assert.match(await text('.finding >> nth=1'), /GET \/priceprice \(price\.js:3\)Mostly CPU time/);
      assert.equal(await page.getAttribute('.finding >> nth=1 >> .code', 'title'), 'price (src/price.js:3)');
      assert.match(
        stderr,
        new RegExp(`Mostly CPU time\n +at price \\(src/price.js:3\\)\n +trace ${traceId(1)}`),
      );
    });

    it("opens a finding's span by click or keyboard, whatever the filter", async () => {
      await page.fill('#search', 'price');
      await page.click('.finding >> nth=0');
      assert.equal(await selectedSpan(), 'shopGET /hangunfinished');
      await page.focus('.finding >> nth=0');
      await press('ArrowDown', 'ArrowDown', 'Enter');
      assert.equal(await selectedSpan(), 'SELECT items×19');
    });

    it('folds repeats except a failed one, and still reaches them', async () => {
      await page.click('#traces >> text=GET /orders');
      const folded = ['shopGET /orders', 'SELECT items×19', 'render×20', '✗SELECT items'];
      assert.deepEqual(await texts('#spans .name'), folded);
      assert.equal(await page.locator('#spans .row >> nth=2').locator('.bar').count(), 20);
      await press('e');
      assert.equal(await selectedSpan(), '✗SELECT items');
      await press('Enter', 'Home', 'ArrowDown', 'ArrowRight', 'ArrowDown', 'ArrowDown');
      assert.match(await text('#details'), /row-1(?!\d)/);
      await press('ArrowLeft', 'ArrowLeft');
      assert.deepEqual(await texts('#spans .name'), folded);
      await page.fill('#search', 'row-17');
      assert.match(await text('#details'), /row-17/);
    });

    it('draws the run with a branch for each process, and a route by itself', async () => {
      await page.click('#show-profile');
      assert.deepEqual(await texts('#scopes .label'), [
        'Whole run',
        'GET /price',
        'Outside any span',
        'Outside any span',
      ]);
      assert.equal(((await widthOf('bank (pid ?)')) / (await widthOf('Whole run'))).toFixed(2), '0.20');
      await page.click('#scopes >> text=GET /price');
      assert.deepEqual(await frameNames(), ['GET /price', 'price', 'price', 'hash', MARKUP]);
      assert.ok(await page.isHidden('#flame-notice'));
      await page.uncheck('#hide-callers');
      assert.deepEqual(await texts('.frame.library > :first-child'), ['handle']);
      assert.deepEqual((await texts('#functions .row')).slice(0, 2), [
        'hashnode:crypto:9600.0 ms600.0 ms',
        'pricesrc/price.js:3200.0 ms840.0 ms',
      ]);
      assert.deepEqual([await page.locator('img').count(), await page.title()], [0, 'Traces · Probewright']);
    });

    it('zooms and searches from the keyboard', async () => {
      await page.click('#show-profile');
      await press('Escape', 'ArrowDown', 'Enter', 'ArrowDown');
      assert.equal(
        await text('#frame-details'),
        'pricesrc/price.js:3total 840.0 ms (100%) · self 200.0 ms · 84 samples',
      );
      await press('ArrowDown', 'ArrowRight', 'Enter');
      assert.deepEqual(await frameNames(), ['GET /price', 'price', MARKUP]);
      await press('Home', '/', 'P', 'r', 'i');
      assert.deepEqual(
        [await page.locator('.frame.found').count(), await text('#flame-next')],
        [2, '840.0 ms in matches ↓'],
      );
      await page.click('#show-traces');
      assert.equal(await page.inputValue('#search'), '');
    });

    it('shows one request, admits that it has few samples, and leads back', async () => {
      await press('End', 'f');
      assert.match(await text('#flame-title'), /^GET \/price40.0 ms of CPU time · 4 samples/);
      assert.match(await text('#flame-notice'), /only 4 samples/);
      await page.click('#flame-trace');
      assert.match(await text('#trace-title'), new RegExp(traceId(4)));
      await page.click('#traces >> text=GET /hang');
      await page.click('#request-profile');
      assert.match(await text('#flame-notice'), /no CPU samples/);
    });

    it('fits a narrow window', async () => {
      const size = page.viewportSize();
      await page.setViewportSize({ width: 390, height: 800 });
      try {
        for (const tab of ['#show-traces', '#show-operations', '#show-profile']) {
          await page.click(tab);
          assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 390);
        }
        await page.click('#show-operations');
        const header = await page.locator('#operation-columns').getByText('Slowest').boundingBox();
        assert.ok(header.x + header.width <= 390, 'the column that sorts the operations is in view');
      } finally {
        await page.setViewportSize(size);
      }
    });
  });
}
