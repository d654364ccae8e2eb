# The quick way in, on Linux and macOS: starts Deno without starting Node first. launch.mjs reads this in once
# postinstall.mjs has given it a shell's first line. Where anything is unusual, it goes on to Node, which copes.
root=${launcher%/*/*}
if [ -x "$root/$deno" ] && [ -n "$HOME" ] && [ "$PWD" -ef . ]; then
  export DENO_NO_PACKAGE_JSON=1 DENO_NO_UPDATE_CHECK=1
  exec "$root/$deno" run -A --quiet --no-config --no-npm "$root/dist/main.js" "$@"
fi
