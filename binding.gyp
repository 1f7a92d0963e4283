{
  "targets": [
    {
      "target_name": "delete_module",
      "conditions": [
        ["OS=='linux'", {
          "sources": ["native/binding.cc"],
          "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
          "defines": [
            "NAPI_VERSION=8",
            "NAPI_DISABLE_CPP_EXCEPTIONS",
            # JavaScript exceptions cannot be thrown in a worker thread that is terminating. This define makes
            # node-addon-api ignore that failure instead of aborting the process.
            "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
          ],
          "cflags": ["-Wall", "-Wextra", "-fvisibility=hidden"],
          # Node unloads an addon when the worker thread that loaded it exits, but a thread that the addon started may
          # still be running then. `nodelete` keeps the addon's code mapped in memory.
          "ldflags": ["-Wl,-z,nodelete"]
        }, {
          "type": "none"
        }]
      ]
    }
  ]
}
