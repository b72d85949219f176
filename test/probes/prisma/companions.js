// Prisma's packages are released together.
export default (_, version) => ({
  prisma: version,
  '@prisma/client': version,
  '@prisma/adapter-pg': version,
});
