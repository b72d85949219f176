import assert from 'node:assert/strict';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { project } from '../support/project.js';
import { MARKUP, useChromium } from './page-support.js';
import { describeIncidents } from './report-incidents.js';
import { span, startIdleRun, traceId } from './run-support.js';

async function reportOf(services) {
  const cwd = project();
  const run = await startIdleRun(['--quiet', '--report', 'traces.html'], { cwd });
  try {
    for (const [service, spans] of Object.entries(services)) await run.send(spans, service);
  } finally {
    assert.match((await run.end()).stderr, /^(probewright: .*\n)+$/);
  }
  return pathToFileURL(join(cwd, 'traces.html')).href;
}

describe('the report', function () {
  this.timeout(120_000);
  let page;
  const { text, texts, press } = useChromium((opened) => {
    page = opened;
  });
  const selectedSpan = () => text('#spans [aria-selected=true] .label');

  describe('of a small run', () => {
    let url;
    before(async () => {
      const hostile = { [MARKUP]: MARKUP, unseen: '\x1b[31m\u202egnp.exe' };
      url = await reportOf({
        shop: [
          span(1, 1, 'POST /orders', { duration: 100 }),
          span(1, 2, 'charge', { parent: 1, start: 50, duration: 25, attributes: { 'order.id': 'A-17' } }),
          span(2, 1, 'send mail', {
            start: 200,
            duration: 300,
            links: [
              [1, 2],
              [77, 1],
            ],
          }),
        ],
        bank: [
          span(1, 3, 'debit', {
            parent: 2,
            start: 55,
            error: 'no funds',
            events: [['retry', 56, { try: 'two' }]],
          }),
        ],
        [MARKUP]: [span(3, 1, MARKUP, { start: 900, attributes: hostile, events: [[MARKUP, 900, hostile]] })],
      });
    });
    beforeEach(() => page.goto(url));

    it('lists the traces, and draws the first across its services', async () => {
      assert.deepEqual(await texts('#traces .label'), ['POST /orders', 'send mail', MARKUP]);
      assert.deepEqual(await texts('#spans .name'), ['shopPOST /orders', 'charge', 'bank✗debit']);
      const [root, charge] = await Promise.all(
        [0, 1].map((n) => page.locator('#spans .bar').nth(n).boundingBox()),
      );
      const shares = [(charge.x - root.x) / root.width, charge.width / root.width];
      assert.deepEqual(
        shares.map((share) => share.toFixed(2)),
        ['0.50', '0.25'],
      );
    });

    it("shows a span's attributes, error, events and links", async () => {
      await page.click('#spans >> text=debit');
      assert.match(await text('#details'), /✗ no funds.*retry at 56.0 mstrytwo/);
      await page.click('#traces >> text=send mail');
      assert.match(await text('#details'), new RegExp(`${traceId(77)} / 0+1 \\(not in this report\\)`));
      await page.click('#details .link');
      assert.equal(await selectedSpan(), 'charge');
      assert.match(await text('#details'), /order\.idA-17/);
    });

    it('searches attributes and ids, and filters errors', async () => {
      await page.fill('#search', 'SHOP order.id=a-17');
      assert.deepEqual([await text('#trace-count'), await selectedSpan()], ['1 of 3 traces', 'charge']);
      await page.fill('#search', traceId(2));
      assert.deepEqual(await texts('#traces .label'), ['send mail']);
      await page.check('#errors-only');
      assert.deepEqual([await texts('#traces .label'), await page.isVisible('#spans')], [[], false]);
      await page.fill('#search', '');
      assert.equal(await selectedSpan(), 'debit');
    });

    it('ranks traces and operations, and opens the slowest call', async () => {
      await page.selectOption('#order', 'duration');
      assert.equal(await text('#trace-title h2'), 'send mail');
      await page.click('#show-operations');
      assert.deepEqual((await texts('#operations .label')).slice(0, 3), [
        'send mail',
        'POST /orders',
        'charge',
      ]);
      await page.click('#operation-columns >> text=Errors');
      await page.click('#operations .row >> nth=0');
      assert.equal(await selectedSpan(), 'debit');
    });

    it('works from the keyboard', async () => {
      await press('ArrowDown');
      assert.equal(await selectedSpan(), 'send mail');
      await press('/', 'd', 'e', 'b', 'Enter', 'Enter', 'Home', 'ArrowLeft');
      assert.deepEqual(await texts('#spans .label'), ['POST /orders']);
      await press('e');
      assert.equal(await selectedSpan(), 'debit');
      await press('ArrowUp', 'z');
      assert.match(await text('#axis'), /^50.0 ms.*75.0 ms$/);
    });

    it('keeps names and values text', async () => {
      await press('End');
      assert.equal(await selectedSpan(), MARKUP);
      assert.deepEqual((await texts('#details dd')).slice(0, 2), [MARKUP, '\\u001b[31m\\u202egnp.exe']);
      await page.click('#show-operations');
      assert.ok((await texts('#operations .tag')).includes(MARKUP));
      assert.deepEqual([await page.locator('img').count(), await page.title()], [0, 'Traces · Probewright']);
    });

    it('has no findings and no flame graph', async () => {
      for (const id of ['#findings-pane', '#show-profile', '#request-profile']) {
        assert.ok(await page.isHidden(id), id);
      }
    });

    it('has a policy that allows only its own script and style', async () => {
      const policy = await page.getAttribute('meta[http-equiv=Content-Security-Policy]', 'content');
      assert.match(policy, /^default-src 'none'; script-src 'sha256-[^' ]+'; style-src 'sha256-[^' ]+';/);
    });

    it("follows the system's theme, and can be switched", async () => {
      const paper = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
      const light = await paper();
      await page.emulateMedia({ colorScheme: 'dark' });
      assert.notEqual(await paper(), light);
      await page.click('#theme');
      assert.equal(await paper(), light);
    });
  });

  describeIncidents(() => page, { text, texts, press });

  it('says so when it has no traces', async () => {
    await page.goto(await reportOf({}));
    assert.equal(await text('#trace-count'), '0 traces');
  });

  /** With REPORT_TIMES=1, prints the CPU time that the page's thread takes for a step. */
  async function timed(name, step) {
    if (!process.env.REPORT_TIMES) return step();
    const session = await page.context().newCDPSession(page);
    await session.send('Performance.enable', { timeDomain: 'threadTicks' });
    const began = performance.now();
    await step();
    const { metrics } = await session.send('Performance.getMetrics');
    const cpu = metrics.find((metric) => metric.name === 'TaskDuration').value * 1000;
    console.log(`      ${name}: ${cpu.toFixed()} ms of CPU in ${(performance.now() - began).toFixed()} ms`);
    await session.detach();
  }

  const HTTP = {
    'http.request.method': 'GET',
    'http.route': '/items/:id/',
    'http.response.status_code': '200',
    'server.address': 'shop.example',
    'url.scheme': 'http',
  };
  // With REPORT_TIMES=1, the reports are as large as in the measurements of docs/starting/run.md. Otherwise they
  // are only as large as the checks need: far more rows than fit in view, and a chain of spans that is too deep
  // for a recursive walk.
  const isTimed = Boolean(process.env.REPORT_TIMES);
  const siblings = isTimed ? 25_000 : 2000;
  // `locate` returns the trace and the parent of the span with this id.
  const SHAPES = [
    {
      shape: 'in traces of five',
      count: isTimed ? 50_000 : 5000,
      locate: (id) => [Math.ceil(id / 5), id % 5 === 1 ? undefined : id - 1],
    },
    {
      shape: 'in one trace with a long chain',
      count: isTimed ? 50_000 : 20_000,
      locate(id) {
        if (id === 1) return [1, undefined];
        return [1, id <= siblings ? 1 : id - 1];
      },
    },
  ];
  for (const { shape, count, locate } of SHAPES) {
    const total = `${count.toLocaleString('en-US')} spans`;
    it(`draws only what is in view of ${total} ${shape}`, async () => {
      const spans = Array.from({ length: count }, (_, index) => {
        const [trace, parent] = locate(index + 1);
        const attributes = { 'url.path': `/items/${index + 1}/`, ...(isTimed && HTTP) };
        return span(trace, index + 1, `step ${index % 50}`, { parent, start: index, attributes });
      });
      const url = await reportOf({ shop: spans });
      await timed('load', () => page.goto(url));
      assert.match(await text('#summary'), new RegExp(total));
      await press('End', 'Enter', 'End');
      assert.match(await text('#details'), new RegExp(`/items/${count}/`));
      await timed('search', () => page.fill('#search', '/items/3137/'));
      assert.match(await text('#trace-count'), /^1 of/);
      assert.match(await text('#details'), /\/items\/3137\//);
      assert.equal(await selectedSpan(), 'step 36');
      await page.fill('#search', '');
      await timed('operations', () => page.click('#show-operations'));
      assert.equal(await text('#operations .number >> nth=0'), (count / 50).toLocaleString('en-US'));
      assert.ok((await page.locator('*').count()) < 1000);
    });
  }
});
