export function createTaskRepository({ pg }) {
  const rows = async (text, ...values) => (await pg.query(text, values)).rows;
  const one = async (...args) => (await rows(...args))[0];

  return {
    ownedBy: (owner) => rows('SELECT * FROM tasks WHERE owner = $1', owner),
    find: (id) => one('SELECT * FROM tasks WHERE id = $1', id),
    add: (title, owner) => one('INSERT INTO tasks (title, owner) VALUES ($1, $2) RETURNING *', title, owner),
    finish: (id) => one('UPDATE tasks SET done = true WHERE id = $1 RETURNING *', id),
    async remove(id) {
      const task = await this.find(id);
      await rows('DELETE FROM tasks WHERE id = $1', id);
      return task;
    },
  };
}
