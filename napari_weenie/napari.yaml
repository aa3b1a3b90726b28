name: napari-weenie
display_name: WEENIE
visibility: public
categories: [Image Processing, IO]
contributions:
  commands:
    - id: napari-weenie.synthesize
      title: Synthesize a scan
      python_name: napari_weenie.gui.plugin:Synthesize
    - id: napari-weenie.sharpen
      title: Make thick slices thin
      python_name: napari_weenie.gui.plugin:Sharpen
    - id: napari-weenie.train
      title: Train a model
      python_name: napari_weenie.gui.plugin:Train
    - id: napari-weenie.compare
      title: Compare scans
      python_name: napari_weenie.gui.plugin:Compare
    - id: napari-weenie.cohort
      title: Complete a cohort
      python_name: napari_weenie.gui.plugin:Cohort
    - id: napari-weenie.review
      title: Review a cohort's results
      python_name: napari_weenie.gui.plugin:Review
    - id: napari-weenie.read
      title: Open MRI scans
      python_name: napari_weenie.gui.contributions:get_reader
    - id: napari-weenie.write
      title: Save an MRI scan
      python_name: napari_weenie.gui.contributions:write
    - id: napari-weenie.write_labels
      title: Save a mask in the patient's space
      python_name: napari_weenie.gui.contributions:write_labels
    - id: napari-weenie.demo_sample
      title: Open the demo scan
      python_name: napari_weenie.gui.contributions:demo_sample
    - id: napari-weenie.phantom_sample
      title: Open the phantom cohort
      python_name: napari_weenie.gui.contributions:phantom_sample
    - id: napari-weenie.patients_sample
      title: Download and open three patients
      python_name: napari_weenie.gui.contributions:patients_sample
  widgets:
    - {command: napari-weenie.synthesize, display_name: Synthesize}
    - {command: napari-weenie.sharpen, display_name: Sharpen}
    - {command: napari-weenie.train, display_name: Train}
    - {command: napari-weenie.compare, display_name: Compare}
    - {command: napari-weenie.cohort, display_name: Cohort}
    - {command: napari-weenie.review, display_name: Review}
  readers:
    - command: napari-weenie.read
      accepts_directories: true
      filename_patterns:
        ["*.nii", "*.nii.gz", "*.nii.bz2", "*.hdr", "*.hdr.gz", "*.img", "*.img.gz", "*.mgz", "*.mgh",
         "*.mnc", "*.mnc.gz", "*.par", "*.rec", "*.nrrd", "*.nhdr", "*.mha", "*.mhd",
         "*.dcm", "*.ima", "*.dicom", "*DICOMDIR",
         # DICOM files named by their UID
         "*.[0-9]", "*.[0-9][0-9]", "*.[0-9][0-9][0-9]", "*[0-9][0-9][0-9][0-9]",
         # Names without an extension: of each length, or longer than any extension
         "[!.]",
         "[!.][!.]",
         "[!.][!.][!.]",
         "[!.][!.][!.][!.]",
         "[!.][!.][!.][!.][!.]",
         "[!.][!.][!.][!.][!.][!.]",
         "[!.][!.][!.][!.][!.][!.][!.]",
         "[!.][!.][!.][!.][!.][!.][!.][!.]",
         "[!.][!.][!.][!.][!.][!.][!.][!.][!.]",
         "[!.][!.][!.][!.][!.][!.][!.][!.][!.][!.]",
         "[!.][!.][!.][!.][!.][!.][!.][!.][!.][!.][!.]",
         "*[!.][!.][!.][!.][!.][!.][!.][!.][!.][!.][!.][!.]"]
  writers:
    - command: napari-weenie.write
      display_name: MRI scan
      layer_types: [image]
      filename_extensions: [.nii.gz, .nii, .nrrd, .dcm]
    - command: napari-weenie.write_labels
      display_name: MRI mask
      layer_types: [labels]
      filename_extensions: [.nii.gz, .nii, .nrrd]
  sample_data:
    - {command: napari-weenie.demo_sample, key: demo, display_name: Demo scan (coarse T1)}
    - {command: napari-weenie.phantom_sample, key: phantoms, display_name: Phantom cohort}
    - {command: napari-weenie.patients_sample, key: patients, display_name: Three patients (24 MB download)}
