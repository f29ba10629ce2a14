/** Whether a password is the one behind a hash. It leaves the event loop free. */
export type PasswordTest = (password: string, signal: AbortSignal) => Promise<boolean>;
