// The agent loads most of its own files with `vm.Script`, to cache their bytecode, and `import()` throws in
// such code. So this file is built separately and left to Node's own loader. Other files reach it with
// `require('#dist/dynamic-import')`.

export function importModule(url: string): Promise<Record<string, unknown>> {
  return import(url);
}
