import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/project.js';

const ROOT_PAGES = ['README.md', 'CONTRIBUTING.md', 'SECURITY.md'];
const PAGES = [
  ...ROOT_PAGES,
  ...readdirSync(join(ROOT, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
].filter((name) => name.endsWith('.md'));

const proseOf = (page) => readFileSync(join(ROOT, page), 'utf8').replace(/^```.*?^```/gms, '');

/** Returns the anchors that GitHub generates from a page's headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));

describe("the manual's links", () => {
  it('lead to files and headings that exist', () => {
    const broken = PAGES.flatMap((page) =>
      linksOf(page)
        .filter(
          ({ file, anchor }) =>
            !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor)),
        )
        .map((link) => ({ page, ...link })),
    );
    assert.deepEqual(broken, []);
  });

  it('stay within what is packed', () => {
    const packed = [
      ...JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).files,
      'README.md',
      'LICENSE',
    ];
    assert.deepEqual(
      PAGES.flatMap(linksOf).filter(({ file }) => !packed.includes(file.split('/')[0])),
      [],
    );
  });

  it('lead from the README to the contents, and from there to every page', () => {
    const linked = ['docs/README.md', ...linksOf('docs/README.md').map(({ file }) => file)];
    assert.ok(linksOf('README.md').some(({ file }) => file === 'docs/README.md'));
    assert.deepEqual(
      PAGES.filter((page) => !linked.includes(page)),
      ['README.md'],
    );
  });
});
