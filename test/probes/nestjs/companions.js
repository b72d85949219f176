// Returns the packages that `npm run test:versions` installs along with a given version of `@nestjs/core`.
// The other `@nestjs` packages may have no release with exactly that version, so they get a range.
export default (_name, version) => {
  const [major] = version.split('.');
  const range = `>=${major}.0.0 <=${version}`;
  return {
    '@nestjs/common': range,
    '@nestjs/platform-express': range,
    '@nestjs/platform-fastify': range,
    'reflect-metadata': Number(major) < 11 ? '^0.1.13' : '^0.2',
    rxjs: '^7',
  };
};
