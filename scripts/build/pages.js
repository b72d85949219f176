import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { build } from 'rolldown';

/** Writes the page of `run --report` or `graph --html` to dist/, complete but for its data. */
export async function writePage(kind) {
  const folder = `src/cli/${kind}/page`;
  const { output } = await build({
    input: `${folder}/main.ts`,
    platform: 'browser',
    write: false,
    output: { format: 'iife', minify: true },
  });
  const script = output[0].code;
  // A browser hashes the text after it has made all line ends alike.
  const style = ['src/cli/html/page', folder]
    .map((each) => readFileSync(`${each}/style.css`, 'utf8'))
    .join('')
    .replaceAll('\r\n', '\n');
  if (/<\/script|<!--/i.test(script)) throw new Error(`the ${kind}'s script cannot be put inline`);
  const hashOf = (text) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    "base-uri 'none'",
    "form-action 'none'",
    "require-trusted-types-for 'script'",
  ];
  const parts = {
    policy: `<meta http-equiv="Content-Security-Policy" content="${policy.join('; ')}">`,
    style: `<style>${style}</style>`,
    data: '<script type="application/json" id="data">"PAGE_DATA"</script>',
    script: `<script>${script}</script>`,
  };
  const page = readFileSync(`${folder}/index.html`, 'utf8').replace(
    /<!-- (\w+) -->/g,
    (_, name) => parts[name],
  );
  writeFileSync(`dist/${kind}.html`, page);
}
