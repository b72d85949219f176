// Returns the packages that `npm run test:versions` installs along with the version under test. A Nest
// release may not include every Nest package, so those packages get a range instead of the exact version.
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
