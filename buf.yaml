version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
  except:
    # The folder is the Python package's name; `cohortcast` is the client's.
    - PACKAGE_DIRECTORY_MATCH
    # Check takes the very input of Project.
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
breaking:
  use:
    - FILE
  except:
    # Release 1.0 had none, without which no Go program could be made from it.
    - FILE_SAME_GO_PACKAGE
