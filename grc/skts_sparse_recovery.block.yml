id: skts_sparse_recovery
label: Sparse Recovery
category: '[sKTS]/Estimators'
flags: [python]

parameters:
- {id: matrices, label: Matrices, dtype: raw, default: '[[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1]]'}
- {id: block_len, label: Batch (vectors), dtype: int, default: '30'}
- {id: method, label: Method, dtype: enum, default: auto, options: [auto, em], option_labels: [Automatic, Paper (EM)]}
- {id: settings, label: Options, dtype: raw, default: '{}', hide: part}

inputs:
- {domain: stream, dtype: complex, vlen: "${ len(matrices[0] if hasattr(matrices[0][0], '__len__') else matrices) }"}

outputs:
- {domain: stream, dtype: complex, vlen: "${ len(matrices[0][0] if hasattr(matrices[0][0], '__len__') else matrices[0]) }"}
- {id: support, label: support, domain: message, optional: true}

asserts:
- ${ block_len > 0 }

templates:
  imports: from gnuradio import skts
  make: skts.sparse_recovery(${matrices}, ${block_len}, '${method}', **${settings})

documentation: |-
  Recovers sparse, slowly changing vectors x from y = B x + noise, where y may be much shorter than x.

  Input:
    The vectors y, of length N.

  Outputs:
    out: one vector x of length M for each y, with its tags, up to a batch later.
    support (optional): a dictionary for each batch: offset (its first vector), support, powers and noise_var.

  Parameters:
    Matrices: B as an N x M array, or P x N x M for P matrices that take turns from the first vector on.
    Batch: how many vectors share one support.
    Options: keyword arguments of skts.recover, such as {'sparsity': 6}.

file_format: 1
