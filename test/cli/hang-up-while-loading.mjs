// A loader hook that sends SIGHUP to its own process while the program is still being imported.
export function resolve(specifier, context, next) {
  if (specifier === 'commander') process.kill(process.pid, 'SIGHUP');
  return next(specifier, context);
}
