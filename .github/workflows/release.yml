name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      matrix:
        # Each binary is built on its own kind of machine, so that it can be run there.
        include:
          - { os: ubuntu-latest, file: agent-can-linux-x86_64 }
          - { os: ubuntu-24.04-arm, file: agent-can-linux-arm64 }
          - { os: macos-15-intel, file: agent-can-macos-x86_64 }
          - { os: macos-latest, file: agent-can-macos-arm64 }
          - { os: windows-latest, file: agent-can-windows-x86_64.exe }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - name: Check that the tag is the package's version
        shell: bash
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - run: npm test -- host --allow-skips
      - run: node scripts/task.mjs compile --output build/${{ matrix.file }}
      - run: node scripts/task.mjs smoke build/${{ matrix.file }}
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.file }}
          path: build/${{ matrix.file }}

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum agent-can-* > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes agent-can-* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
