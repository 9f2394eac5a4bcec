# The five landscapes of Louie and Kolaczyk (2006), section 4. Rows and columns count from 0 at the top left.
detection:
  scenarios:
    landscape-1:
      description: The same risk everywhere.
      dataset: grid
      generator: square
      parameters: {size: 0}
      models: [detection, scan, nested]
    landscape-2:
      description: A 2 x 2 square in the corner, which fills one parent.
      dataset: grid
      generator: square
      parameters: {size: 2, row: 0, column: 0}
      models: [detection, scan, nested]
    landscape-3:
      description: A 2 x 2 square that straddles four parents.
      dataset: grid
      generator: square
      parameters: {size: 2, row: 1, column: 1}
      models: [detection, scan, nested]
    landscape-4:
      description: A 4 x 4 square in the corner, which fills one grandparent.
      dataset: grid
      generator: square
      parameters: {size: 4, row: 0, column: 0}
      models: [detection, scan, nested]
    landscape-5:
      description: A 4 x 4 square that straddles all four quadrants.
      dataset: grid
      generator: square
      parameters: {size: 4, row: 7, column: 7}
      models: [detection, scan, nested]
