import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { startApp } from 'probewright/testing';
import { parse } from 'yaml';
import { project, ROOT } from '../support/project.js';
import { HOSTILE, HOSTILE_FILE, HOSTILE_NAMES, largeApp, SHOP } from './graph-page-apps.js';
import { MARKUP, useChromium } from './page-support.js';
import { probewright } from './support.js';

async function pageOf(files, ...flags) {
  const cwd = project(files);
  const result = await probewright(['graph', '--html', 'graph.html', ...flags], { cwd });
  assert.equal(result.code, 0, result.stderr);
  const path = join(cwd, 'graph.html');
  return { ...result, cwd, url: pathToFileURL(path).href, html: readFileSync(path, 'utf8') };
}

describe('graph --html', () => {
  it('says what it wrote, works beside --json, and gives the same bytes wherever the app lies', async () => {
    const [alone, beside] = await Promise.all([pageOf(SHOP), pageOf(SHOP, '--json')]);
    assert.equal(alone.stdout, '');
    assert.match(alone.stderr, /^probewright: wrote 3 entry points and 18 functions to graph.html\n$/m);
    assert.equal(JSON.parse(beside.stdout).entries.length, 3);
    assert.ok(alone.html === beside.html);
    assert.deepEqual(
      [alone.cwd, ROOT].filter((path) => alone.html.includes(path)),
      [],
    );
  });

  for (const [path, reason] of [
    ['gone/graph.html', 'no such file or directory'],
    ['.', 'it is not a file'],
  ]) {
    it(`refuses ${path} before it finds that there is no code`, async () => {
      const { code, stderr } = await probewright(['graph', '--html', path], { cwd: project() });
      const message = `cannot write the graph to ${path}: ${reason}; give --html a file in a writable folder`;
      assert.deepEqual([code, stderr], [2, `probewright: ${message}\n`]);
    });
  }
});

describe("the call graph's page", function () {
  this.timeout(120_000);
  let page;
  const { text, texts, press } = useChromium((opened) => {
    page = opened;
  });
  const subjects = () => texts('#subjects .name:first-child');
  const selected = () => text('#tree [aria-selected=true] .label');
  /** Each row, indented by its depth. */
  const tree = () =>
    page.$$eval('#tree .row', (rows) =>
      rows.map((row) => {
        const parts = [...row.querySelector('.name').children].map((part) => part.textContent);
        return '  '.repeat(row.ariaLevel - 1) + parts.filter(Boolean).join(' | ');
      }),
    );
  async function copied() {
    await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
    await page.click('#copy');
    await page.waitForSelector('#rule-count:has-text("Copied")');
    return page.evaluate(() => navigator.clipboard.readText());
  }

  describe('of a small app', () => {
    let url;
    before(async () => {
      ({ url } = await pageOf(SHOP));
    });
    beforeEach(() => page.goto(url));

    it('draws middleware, loops, cycles and sinks, and keeps the uses of a wrapper apart', async () => {
      assert.deepEqual(await subjects(), ['GET /health', 'POST /orders', 'GET /products']);
      await page.click('#subjects >> text=POST /orders');
      assert.deepEqual(await tree(), [
        'authenticate | middleware | ioredis',
        'createOrder',
        '  Orders.place',
        '    Orders.save | pg in a loop',
        '    priceOf | in a loop',
        '      retry',
        '        readPrice | pg',
        '      priceOf | ↻ cycle',
      ]);
      await page.click('#subjects >> text=GET /products');
      assert.deepEqual(await tree(), ['listProducts', '  retry', '    readAll | pg']);
    });

    it('shows the functions that do not wait when asked, and keeps the selection', async () => {
      await page.click('#subjects >> text=POST /orders');
      await page.click('#tree >> text=Orders.save');
      await page.check('#all');
      const rows = await tree();
      assert.deepEqual(
        [rows[0], rows[4], await selected()],
        ['logRequest | middleware', '    validate', 'Orders.save'],
      );
    });

    it('searches entries, functions, files and libraries', async () => {
      await page.fill('#search', 'PRODUCTS');
      assert.deepEqual(await texts('#views button'), [
        'Entry points 1',
        'Functions 6',
        'Files 1',
        'Libraries 0',
      ]);
      await page.fill('#search', 'ioredis');
      assert.deepEqual(await subjects(), ['POST /orders']);
      await page.click('#show-libraries');
      assert.deepEqual(await tree(), ['authenticate | ioredis']);
      await page.fill('#search', 'orders.js save');
      assert.deepEqual([await subjects(), await texts('.match .label')], [['Orders.save'], ['Orders.save']]);
      await page.fill('#search', 'no such thing');
      assert.deepEqual([await subjects(), await page.isVisible('#tree')], [[], false]);
    });

    it('shows who calls a function, and opens the way to it from an entry', async () => {
      await page.fill('#search', 'retry');
      assert.deepEqual((await texts('#callers .label')).sort(), [
        'GET /products',
        'POST /orders',
        'listProducts',
        'priceOf',
      ]);
      await page.click('#callers >> text=listProducts');
      assert.equal(await text('#tree-title h2'), 'listProducts');
      await page.fill('#search', 'validate');
      await page.click('#callers >> text=POST /orders');
      assert.deepEqual([await text('#tree-title h2'), await selected()], ['POST /orders', 'validate']);
    });

    it('builds the YAML from ticks, also of a function that nothing calls', async () => {
      await page.click('#subjects >> text=POST /orders');
      await page.check('#tree [aria-label="Trace priceOf"] >> nth=0');
      assert.equal(await page.locator('#tree :checked').count(), 2);
      await page.fill('#search', 'forgotten');
      await page.check('#subjects input');
      const advice = [{ span: {} }];
      assert.deepEqual(parse(await copied()), {
        instrumentation: {
          'price-of': { pointcut: { file: 'src/products.js', function: 'priceOf' }, advice },
          forgotten: { pointcut: { file: 'src/orders.js', function: 'forgotten' }, advice },
        },
      });
      await page.uncheck('#tree input');
      assert.doesNotMatch(await text('#yaml'), /forgotten/);
      await page.click('#clear');
      assert.deepEqual([await text('#yaml'), await page.isDisabled('#copy')], ['', true]);
    });

    it('selects the YAML where there is no clipboard', async () => {
      await page.evaluate(() => delete Navigator.prototype.clipboard);
      await press('Enter', 'Space', 'c');
      assert.match(await page.evaluate(() => String(getSelection())), /^instrumentation:\n.*\n.*\/health/);
    });

    it('has no usable tick for a function that no rule can select, and says why', async () => {
      for (const [name, reason] of [
        ['unsafe', /it calls eval/],
        ['ignored', /it has ..otel:ignore/],
      ]) {
        await page.fill('#search', name);
        await press('Enter', 'Space');
        assert.deepEqual([await page.isDisabled('#tree input'), await text('#yaml')], [true, '']);
        assert.match(await page.innerText('#obstacle'), reason);
      }
    });

    it('works from the keyboard', async () => {
      await press('ArrowDown', 'Enter', 'ArrowDown', 'ArrowLeft');
      assert.deepEqual((await tree()).slice(1), ['createOrder', '  Orders.place | → pg']);
      await press('ArrowRight', 'ArrowDown', 'Space');
      assert.match(await text('#yaml'), /function: Orders.save/);
      await press('w', 'Enter');
      assert.equal(await text('#tree-title h2'), 'Orders.place');
      await press('3', '/', ...'midd', 'Enter', 'a');
      assert.deepEqual([await subjects(), await page.isChecked('#all')], [['src/middleware.js'], true]);
    });

    it('lists what was skipped or not followed', async () => {
      await page.click('#missing >> text=1 file skipped · 1 place not followed');
      assert.match(
        await page.innerText('#missing pre'),
        /^src\/broken.js is skipped, as line 1 .*\nsrc\/orders.js:16: not followed/,
      );
      assert.equal(await page.isVisible('#notice'), false);
    });

    it('fits a narrow window, and switches its theme', async () => {
      await page.setViewportSize({ width: 400, height: 800 });
      const boxes = await Promise.all(
        ['#subjects', '#tree', '#callers', '#yaml', '#copy'].map((id) => page.locator(id).boundingBox()),
      );
      await page.setViewportSize({ width: 1280, height: 720 });
      assert.deepEqual(
        boxes.filter(({ x, y, width, height }) => x + width > 400 || y + height > 800.5 || height < 24),
        [],
      );
      const paper = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
      const light = await paper();
      await page.click('#theme');
      assert.notEqual(await paper(), light);
    });
  });

  it('is narrowed by --from and --to, and says if the graph is partial', async () => {
    const [from, to, partial] = await Promise.all([
      pageOf(SHOP, '--from', 'priceOf'),
      pageOf(SHOP, '--to', 'validate'),
      pageOf(SHOP, '--budget', '1'),
    ]);
    await page.goto(from.url);
    assert.deepEqual([await subjects(), (await tree())[0]], [['From priceOf'], 'priceOf']);
    await page.goto(to.url);
    assert.deepEqual(await tree(), ['createOrder', '  Orders.place', '    validate']);
    assert.equal(await page.innerText('#notice'), 'This page has only what leads to validate.');
    await page.fill('#search', 'readAll');
    assert.deepEqual(await subjects(), []);
    await page.goto(partial.url);
    assert.match(await page.innerText('#notice'), /^The graph is partial/);
  });

  it('keeps names text, and its YAML traces just the ticked functions', async () => {
    const { url, cwd } = await pageOf(HOSTILE);
    await page.goto(url);
    await page.click('#show-functions');
    const shown = await subjects();
    assert.deepEqual([shown[3], shown[9]], [`named.${MARKUP}`, 'named.\\u202egnp\\u200f.exe']);
    // Both functions called `twin`, the second of the two callbacks, and every method of `named` except
    // `plain`.
    for (const [at, name] of shown.entries()) {
      if (at !== 1 && name !== 'named.plain') await press('Space');
      await press('ArrowDown');
    }
    assert.deepEqual(
      [await page.locator('img').count(), await page.title()],
      [0, 'Call graph · Probewright'],
    );

    writeFileSync(join(cwd, '.otel.yml'), await copied());
    const { spans, stderr } = await (await startApp(join(cwd, 'app.js'), { cwd })).result;
    assert.equal(stderr, '');
    const places = spans.map(
      ({ attributes }) => `${relative(cwd, attributes['code.file.path'])}:${attributes['code.line.number']}`,
    );
    const lines = [...HOSTILE_NAMES.map((_, at) => at + 2), HOSTILE_NAMES.length + 4];
    assert.deepEqual(
      places.sort(),
      ['app.js:2', 'app.js:6', ...lines.map((line) => `${HOSTILE_FILE}:${line}`)].sort(),
    );
  });

  it('draws only what is in view of 1,000 functions, whose paths are countless', async () => {
    await page.goto((await pageOf(largeApp())).url);
    assert.deepEqual((await texts('#views button')).slice(0, 2), ['Entry points 20', 'Functions 1,000']);
    await press('Enter', 'o', 'End');
    assert.ok(Number(await page.getAttribute('#tree .row >> nth=0', 'aria-setsize')) > 1000);
    await page.fill('#search', 'step49_19');
    await page.click('#callers >> text="GET /items/0"');
    await press('Space');
    assert.equal(await text('#tree [aria-selected=true] .name'), 'step49_19depth 49pg');
    assert.match(await text('#yaml'), /function: step49_19 /);
    await press('2', 'Escape', 'End');
    assert.equal(await selected(), 'step9_19');
    assert.ok((await page.locator('*').count()) < 1000);
  });
});
