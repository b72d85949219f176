// Returns the packages that `npm run test:versions` installs along with the version under test. Prisma's
// packages are released together, so they all get the same version.
export default (_, version) => ({
  prisma: version,
  '@prisma/client': version,
  '@prisma/adapter-pg': version,
});
