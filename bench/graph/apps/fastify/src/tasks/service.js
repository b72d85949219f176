import { httpError } from '../errors.js';

export class TaskService {
  #repository;
  #webhooks;

  constructor(repository, webhooks) {
    this.#repository = repository;
    this.#webhooks = webhooks;
  }

  list(owner) {
    return this.#repository.ownedBy(owner);
  }

  create({ title }, owner) {
    return this.#repository.add(title.trim(), owner);
  }

  async complete(id) {
    await this.#mustExist(id);
    const task = await this.#repository.finish(id);
    await this.#webhooks.completed(task);
    return task;
  }

  remove(id) {
    return this.#repository.remove(id).then(this.#webhooks.removed);
  }

  async #mustExist(id) {
    if (!(await this.#repository.find(id))) throw httpError(404, 'No such task');
  }
}
