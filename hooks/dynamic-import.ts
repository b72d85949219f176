// `import()` throws in code that comes from the compile cache. So this file is built as a separate entry,
// which Node's own loader compiles, and other files call it through `require('#dist/dynamic-import')`.

export function importModule(url: string): Promise<Record<string, unknown>> {
  return import(url);
}
