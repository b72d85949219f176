// A webpack loader that strips TypeScript types, and chains its source map to the previous loader's map.
const { transformSync } = require('esbuild');

module.exports = function stripTypes(source, earlier) {
  const comment =
    earlier &&
    `\n//# ${'source'}MappingURL=data:application/json;base64,${Buffer.from(JSON.stringify(earlier)).toString('base64')}`;
  const { code, map } = transformSync(source + (comment ?? ''), {
    loader: 'ts',
    sourcemap: true,
    sourcefile: this.resourcePath,
  });
  this.callback(null, code, JSON.parse(map));
};
