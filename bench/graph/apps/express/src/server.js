const createApp = require('./app');
const { migrate } = require('./db');

async function main() {
  await migrate();
  createApp().listen(process.env.PORT, '127.0.0.1');
}

main();
