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
            # A terminating worker cannot take an exception; without this the process aborts.
            "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
          ],
          "cflags": ["-Wall", "-Wextra", "-fvisibility=hidden"],
          # Our threads can outlive the worker that loaded the addon, so its code must stay mapped.
          "ldflags": ["-Wl,-z,nodelete"]
        }, {
          "type": "none"
        }]
      ]
    }
  ]
}
