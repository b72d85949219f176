import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { build } from 'rolldown';

/**
 * Builds the self-contained HTML template for `probewright run --report` or `probewright graph --html`. When
 * the CLI writes a page, it replaces the template's `"PAGE_DATA"` placeholder with JSON.
 */
export async function writePage(kind) {
  const folder = `src/cli/${kind}/page`;
  const { output } = await build({
    input: `${folder}/main.ts`,
    platform: 'browser',
    write: false,
    output: { format: 'iife', minify: true },
  });
  const script = output[0].code;
  // Browsers normalize line endings before they check the Content-Security-Policy hash, so do the same here.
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
