// The agent's only `import()`. Code from the compile cache cannot call it, so this file is an entry of its own, which
// Node always compiles. Require it as `#dist/dynamic-import`.

export function importModule(url: string): Promise<Record<string, unknown>> {
  return import(url);
}
