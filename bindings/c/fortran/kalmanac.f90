! Kalmanac for Fortran 2018. Compile this file with your model, and link the C library.
!
! An ensemble is ens(n, m), in single or double precision, and indices count from 1. Every call takes
! an optional `status`. With it, kalmanac_message() says why a call failed, or has its warnings. Without
! it, a failure stops the program, and warnings go to standard error. A call that fails changes nothing.
!
! The types hold handles: do not copy them, and call `free` when you are done.

! The functions of kalmanac.h, which describes them.
module kalmanac_c
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    type(c_ptr) function kalmanac_message() bind(c)
      import
    end function

    integer(c_int) function kalmanac_settings_new(settings) bind(c)
      import
      type(c_ptr), intent(out) :: settings
    end function

    subroutine kalmanac_settings_free(settings) bind(c)
      import
      type(c_ptr), value :: settings
    end subroutine

    integer(c_int) function kalmanac_settings_set(settings, name, value) bind(c)
      import
      type(c_ptr), value :: settings
      character(kind=c_char), intent(in), dimension(*) :: name
      real(c_double), value :: value
    end function

    integer(c_int) function kalmanac_settings_set_coordinates( &
        settings, coordinates, n, axes) bind(c)
      import
      type(c_ptr), value :: settings
      real(c_double), intent(in), dimension(*) :: coordinates
      integer(c_size_t), value :: n, axes
    end function

    integer(c_int) function kalmanac_settings_set_levels(settings, levels, n) bind(c)
      import
      type(c_ptr), value :: settings
      real(c_double), intent(in), dimension(*) :: levels
      integer(c_size_t), value :: n
    end function

    integer(c_int) function kalmanac_observations_new( &
        observations, values, variances, p, first) bind(c)
      import
      type(c_ptr), intent(out) :: observations
      real(c_double), intent(in), dimension(*) :: values
      real(c_double), intent(in), dimension(*), optional :: variances
      integer(c_size_t), value :: p
      integer(c_int), value :: first
    end function

    subroutine kalmanac_observations_free(observations) bind(c)
      import
      type(c_ptr), value :: observations
    end subroutine

    integer(c_int) function kalmanac_observations_set_observed( &
        observations, observed, m, order) bind(c)
      import
      type(c_ptr), value :: observations
      real(c_double), intent(in), dimension(*) :: observed
      integer(c_size_t), value :: m
      integer(c_int), value :: order
    end function

    integer(c_int) function kalmanac_observations_set_coordinates( &
        observations, coordinates, axes) bind(c)
      import
      type(c_ptr), value :: observations
      real(c_double), intent(in), dimension(*) :: coordinates
      integer(c_size_t), value :: axes
    end function

    integer(c_int) function kalmanac_observations_set_index(observations, index) bind(c)
      import
      type(c_ptr), value :: observations
      integer(c_int64_t), intent(in), dimension(*) :: index
    end function

    integer(c_int) function kalmanac_observations_set_groups(observations, groups) bind(c)
      import
      type(c_ptr), value :: observations
      integer(c_int64_t), intent(in), dimension(*) :: groups
    end function

    integer(c_int) function kalmanac_observations_set_ids(observations, ids) bind(c)
      import
      type(c_ptr), value :: observations
      integer(c_int64_t), intent(in), dimension(*) :: ids
    end function

    integer(c_int) function kalmanac_observations_set_levels(observations, levels) bind(c)
      import
      type(c_ptr), value :: observations
      real(c_double), intent(in), dimension(*) :: levels
    end function

    integer(c_int) function kalmanac_observations_set_half_widths( &
        observations, half_widths) bind(c)
      import
      type(c_ptr), value :: observations
      real(c_double), intent(in), dimension(*) :: half_widths
    end function

    integer(c_int) function kalmanac_observations_set_covariance(observations, covariance) bind(c)
      import
      type(c_ptr), value :: observations
      real(c_double), intent(in), dimension(*) :: covariance
    end function

    integer(c_int) function kalmanac_observations_get_results( &
        observations, usage, forecast, analysis) bind(c)
      import
      type(c_ptr), value :: observations
      integer(c_int), intent(inout), optional, dimension(*) :: usage
      real(c_double), intent(inout), optional, dimension(*) :: forecast, analysis
    end function

    integer(c_int) function kalmanac_tuner_new(tuner, cross_correlation, inflation) bind(c)
      import
      type(c_ptr), intent(out) :: tuner
      real(c_double), value :: cross_correlation, inflation
    end function

    subroutine kalmanac_tuner_free(tuner) bind(c)
      import
      type(c_ptr), value :: tuner
    end subroutine

    integer(c_int) function kalmanac_tuner_get( &
        tuner, group, inflation, cross_correlation, variance_factor) bind(c)
      import
      type(c_ptr), value :: tuner
      integer(c_int64_t), value :: group
      real(c_double), intent(inout), optional :: inflation, cross_correlation, variance_factor
    end function

    integer(c_int) function kalmanac_tuner_save(tuner, bytes, capacity, size) bind(c)
      import
      type(c_ptr), value :: tuner
      integer(c_int8_t), intent(inout), optional, dimension(*) :: bytes
      integer(c_size_t), value :: capacity
      integer(c_size_t), intent(out) :: size
    end function

    integer(c_int) function kalmanac_tuner_restore(tuner, bytes, size) bind(c)
      import
      type(c_ptr), intent(out) :: tuner
      integer(c_int8_t), intent(in), dimension(*) :: bytes
      integer(c_size_t), value :: size
    end function

    subroutine kalmanac_rapid_free(rapid) bind(c)
      import
      type(c_ptr), value :: rapid
    end subroutine

    integer(c_int) function kalmanac_rapid_update(rapid, time, observations) bind(c)
      import
      type(c_ptr), value :: rapid, observations
      integer(c_int64_t), value :: time
    end function

    integer(c_int) function kalmanac_analyze_f64( &
        ensemble, n, m, order, observations, settings, tuner) bind(c)
      import
      real(c_double), intent(inout), dimension(*) :: ensemble
      integer(c_size_t), value :: n, m
      integer(c_int), value :: order
      type(c_ptr), value :: observations, settings, tuner
    end function

    integer(c_int) function kalmanac_analyze_part_f64( &
        ensemble, n, m, order, observations, settings, tuner) bind(c)
      import
      real(c_double), intent(inout), dimension(*) :: ensemble
      integer(c_size_t), value :: n, m
      integer(c_int), value :: order
      type(c_ptr), value :: observations, settings, tuner
    end function

    integer(c_int) function kalmanac_digest_f64(ensemble, n, m, order, digest) bind(c)
      import
      real(c_double), intent(in), dimension(*) :: ensemble
      integer(c_size_t), value :: n, m
      integer(c_int), value :: order
      integer(c_int64_t), intent(inout) :: digest
    end function

    integer(c_int) function kalmanac_rapid_new_f64( &
        rapid, forecast, n, m, times, order, first, settings) bind(c)
      import
      type(c_ptr), intent(out) :: rapid
      real(c_double), intent(in), dimension(*) :: forecast
      integer(c_size_t), value :: n, m, times
      integer(c_int), value :: order, first
      type(c_ptr), value :: settings
    end function

    integer(c_int) function kalmanac_rapid_forecast_f64(rapid, time, ensemble, n, m, order) bind(c)
      import
      type(c_ptr), value :: rapid
      integer(c_int64_t), value :: time
      real(c_double), intent(inout), dimension(*) :: ensemble
      integer(c_size_t), value :: n, m
      integer(c_int), value :: order
    end function

    integer(c_int) function kalmanac_analyze_f32( &
        ensemble, n, m, order, observations, settings, tuner) bind(c)
      import
      real(c_float), intent(inout), dimension(*) :: ensemble
      integer(c_size_t), value :: n, m
      integer(c_int), value :: order
      type(c_ptr), value :: observations, settings, tuner
    end function

    integer(c_int) function kalmanac_analyze_part_f32( &
        ensemble, n, m, order, observations, settings, tuner) bind(c)
      import
      real(c_float), intent(inout), dimension(*) :: ensemble
      integer(c_size_t), value :: n, m
      integer(c_int), value :: order
      type(c_ptr), value :: observations, settings, tuner
    end function

    integer(c_int) function kalmanac_digest_f32(ensemble, n, m, order, digest) bind(c)
      import
      real(c_float), intent(in), dimension(*) :: ensemble
      integer(c_size_t), value :: n, m
      integer(c_int), value :: order
      integer(c_int64_t), intent(inout) :: digest
    end function

    integer(c_int) function kalmanac_rapid_new_f32( &
        rapid, forecast, n, m, times, order, first, settings) bind(c)
      import
      type(c_ptr), intent(out) :: rapid
      real(c_float), intent(in), dimension(*) :: forecast
      integer(c_size_t), value :: n, m, times
      integer(c_int), value :: order, first
      type(c_ptr), value :: settings
    end function

    integer(c_int) function kalmanac_rapid_forecast_f32(rapid, time, ensemble, n, m, order) bind(c)
      import
      type(c_ptr), value :: rapid
      integer(c_int64_t), value :: time
      real(c_float), intent(inout), dimension(*) :: ensemble
      integer(c_size_t), value :: n, m
      integer(c_int), value :: order
    end function
  end interface
end module

module kalmanac
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: error_unit
  use kalmanac_c, c_message => kalmanac_message
  implicit none
  private
  public :: kalmanac_analyze, kalmanac_digest, kalmanac_message

  integer, parameter, public :: KALMANAC_OK = 0, KALMANAC_FAILED = 1, KALMANAC_BAD_INPUT = 2
  integer, parameter, public :: KALMANAC_USED = 0, KALMANAC_MISSING = 1, KALMANAC_OUTLIER = 2, &
                                KALMANAC_OUT_OF_REACH = 3, KALMANAC_MASKED = 4
  integer(c_int), parameter :: BY_MEMBER = 0, FIRST = 1

  ! How an analysis is made. At first, that is the global ETKF with no inflation.
  type, public :: kalmanac_settings
    type(c_ptr), private :: handle = c_null_ptr
  contains
    generic :: set => set_double, set_integer
    generic :: set_coordinates => set_line, set_places
    procedure :: set_levels, free => free_settings
    procedure, private :: set_double, set_integer, set_line, set_places
  end type

  ! The observations of one time.
  type, public :: kalmanac_observations
    type(c_ptr), private :: handle = c_null_ptr
    integer, private :: p = 0
  contains
    procedure :: set => set_observations, get_results, free => free_observations
  end type

  ! Learns the inflation, and for each group of observations an a and a factor on their variances.
  type, public :: kalmanac_tuner
    type(c_ptr), private :: handle = c_null_ptr
  contains
    procedure :: start => start_tuner, get => get_tuner, save => save_tuner
    procedure :: restore => restore_tuner, free => free_tuner
  end type

  ! A stored forecast, which observations bring up to date without the model.
  type, public :: kalmanac_rapid
    type(c_ptr), private :: handle = c_null_ptr
  contains
    generic :: start => start_rapid_f64, start_rapid_f32
    generic :: forecast => forecast_f64, forecast_f32
    procedure :: update => update_rapid, free => free_rapid
    procedure, private :: start_rapid_f64, start_rapid_f32, forecast_f64, forecast_f32
  end type

  ! Turns a forecast into the analysis. With part = .true. it is one MPI rank's part: the observations
  ! then need `observed`, and for localization `coordinates`.
  interface kalmanac_analyze
    module procedure analyze_f64, analyze_f32
  end interface

  ! A fingerprint of an ensemble's bits, as the command line prints it.
  interface kalmanac_digest
    module procedure digest_f64, digest_f32
  end interface

  ! Of this thread's last call.
  interface kalmanac_message
    module procedure last_message
  end interface

  character(:), allocatable :: latest_message
  !$omp threadprivate(latest_message)

contains

  function last_message() result(message)
    character(:), allocatable :: message
    message = ''
    if (allocated(latest_message)) message = latest_message
  end function

  function message_of_c() result(message)
    character(:), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    integer :: length
    call c_f_pointer(c_message(), letters, [huge(0)])
    length = 0
    do while (letters(length + 1) /= c_null_char)
      length = length + 1
    end do
    allocate (character(length) :: message)
    message = transfer(letters(:length), message)
  end function

  ! Ends a call. Without a `message` of its own, it has that of the C library.
  subroutine conclude(code, status, message)
    integer(c_int), intent(in) :: code
    integer, intent(out), optional :: status
    character(*), intent(in), optional :: message
    if (present(message)) then
      latest_message = message
    else
      latest_message = message_of_c()
    end if
    if (present(status)) then
      status = code
    else if (code /= KALMANAC_OK) then
      write (error_unit, '(2a)') 'error: ', latest_message
      error stop 1
    else if (len(latest_message) > 0) then
      write (error_unit, '(2a)') 'warning: ', latest_message
    end if
  end subroutine

  subroutine refuse_shape(name, status)
    character(*), intent(in) :: name
    integer, intent(out), optional :: status
    call conclude(KALMANAC_BAD_INPUT, status, name//': its shape does not fit the number of values'// &
                  new_line('a')//'  help: give observed(p, m), coordinates(axes, p), covariance(p, p), '// &
                  'and one of the rest for each value; is it transposed?')
  end subroutine

  ! Its handle, which is made when it is first needed.
  type(c_ptr) function made(settings)
    class(kalmanac_settings), intent(inout) :: settings
    integer(c_int) :: code
    if (.not. c_associated(settings%handle)) code = kalmanac_settings_new(settings%handle)
    made = settings%handle
  end function

  ! Sets what the command line has a flag for, such as 'half_width'. kalmanac.h has the list.
  subroutine set_double(settings, name, value, status)
    class(kalmanac_settings), intent(inout) :: settings
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value
    integer, intent(out), optional :: status
    call conclude(kalmanac_settings_set(made(settings), trim(name)//c_null_char, value), status)
  end subroutine

  subroutine set_integer(settings, name, value, status)
    class(kalmanac_settings), intent(inout) :: settings
    character(*), intent(in) :: name
    integer, intent(in) :: value
    integer, intent(out), optional :: status
    call set_double(settings, name, real(value, c_double), status)
  end subroutine

  ! Where the variables are, as x(n) or coordinates(axes, n). Without this, x is the index less 1.
  subroutine set_places(settings, coordinates, status)
    class(kalmanac_settings), intent(inout) :: settings
    real(c_double), intent(in) :: coordinates(:, :)
    integer, intent(out), optional :: status
    call conclude(kalmanac_settings_set_coordinates(made(settings), coordinates, &
                  size(coordinates, 2, c_size_t), size(coordinates, 1, c_size_t)), status)
  end subroutine

  subroutine set_line(settings, coordinates, status)
    class(kalmanac_settings), intent(inout) :: settings
    real(c_double), intent(in) :: coordinates(:)
    integer, intent(out), optional :: status
    call set_places(settings, reshape(coordinates, [1, size(coordinates)]), status)
  end subroutine

  subroutine set_levels(settings, levels, status)
    class(kalmanac_settings), intent(inout) :: settings
    real(c_double), intent(in) :: levels(:)
    integer, intent(out), optional :: status
    call conclude(kalmanac_settings_set_levels(made(settings), levels, size(levels, 1, c_size_t)), status)
  end subroutine

  subroutine free_settings(settings)
    class(kalmanac_settings), intent(inout) :: settings
    call kalmanac_settings_free(settings%handle)
    settings%handle = c_null_ptr
  end subroutine

  ! Replaces all that it held by p `values`, of which NaN is missing. They need `variances` or a
  ! `covariance`, and either the `index` of each one's variable or observed(p, m), what each member would
  ! read. coordinates(axes, p), `levels` and `half_widths` are for localization, `groups` and `ids` for a tuner.
  subroutine set_observations(observations, values, variances, index, observed, coordinates, levels, &
                              half_widths, covariance, groups, ids, status)
    class(kalmanac_observations), intent(inout) :: observations
    real(c_double), intent(in) :: values(:)
    real(c_double), intent(in), optional, contiguous :: variances(:)
    real(c_double), intent(in), optional :: observed(:, :), coordinates(:, :), covariance(:, :)
    real(c_double), intent(in), optional :: levels(:), half_widths(:)
    integer, intent(in), optional :: index(:), groups(:), ids(:)
    integer, intent(out), optional :: status
    character(:), allocatable :: misfit
    type(c_ptr) :: new
    integer(c_int) :: code
    integer :: p

    p = size(values)
    if (present(variances)) then
      if (size(variances) /= p) misfit = 'variances'
    end if
    if (present(index)) then
      if (size(index) /= p) misfit = 'index'
    end if
    if (present(levels)) then
      if (size(levels) /= p) misfit = 'levels'
    end if
    if (present(half_widths)) then
      if (size(half_widths) /= p) misfit = 'half_widths'
    end if
    if (present(groups)) then
      if (size(groups) /= p) misfit = 'groups'
    end if
    if (present(ids)) then
      if (size(ids) /= p) misfit = 'ids'
    end if
    if (present(observed)) then
      if (size(observed, 1) /= p) misfit = 'observed'
    end if
    if (present(coordinates)) then
      if (size(coordinates, 2) /= p) misfit = 'coordinates'
    end if
    if (present(covariance)) then
      if (any(shape(covariance) /= p)) misfit = 'covariance'
    end if
    if (allocated(misfit)) then
      call refuse_shape(misfit, status)
      return
    end if

    code = kalmanac_observations_new(new, values, variances, int(p, c_size_t), FIRST)
    if (present(index) .and. code == 0) &
      code = kalmanac_observations_set_index(new, int(index, c_int64_t))
    if (present(observed) .and. code == 0) &
      code = kalmanac_observations_set_observed(new, observed, size(observed, 2, c_size_t), BY_MEMBER)
    if (present(coordinates) .and. code == 0) &
      code = kalmanac_observations_set_coordinates(new, coordinates, size(coordinates, 1, c_size_t))
    if (present(levels) .and. code == 0) &
      code = kalmanac_observations_set_levels(new, levels)
    if (present(half_widths) .and. code == 0) &
      code = kalmanac_observations_set_half_widths(new, half_widths)
    if (present(covariance) .and. code == 0) &
      code = kalmanac_observations_set_covariance(new, covariance)
    if (present(groups) .and. code == 0) &
      code = kalmanac_observations_set_groups(new, int(groups, c_int64_t))
    if (present(ids) .and. code == 0) &
      code = kalmanac_observations_set_ids(new, int(ids, c_int64_t))
    if (code == 0) then
      call observations%free()
      observations%handle = new
      observations%p = p
    else
      call kalmanac_observations_free(new)
    end if
    call conclude(code, status)
  end subroutine

  ! Of the latest analysis: KALMANAC_USED or why not, and the ensemble's mean of each before and after.
  subroutine get_results(observations, usage, forecast, analysis, status)
    class(kalmanac_observations), intent(in) :: observations
    integer(c_int), intent(inout), optional, contiguous :: usage(:)
    real(c_double), intent(inout), optional, contiguous :: forecast(:), analysis(:)
    integer, intent(out), optional :: status
    logical :: fits
    fits = .true.
    if (present(usage)) fits = size(usage) == observations%p
    if (present(forecast)) fits = fits .and. size(forecast) == observations%p
    if (present(analysis)) fits = fits .and. size(analysis) == observations%p
    if (fits) then
      call conclude(kalmanac_observations_get_results(observations%handle, usage, forecast, analysis), status)
    else
      call refuse_shape('a result', status)
    end if
  end subroutine

  subroutine free_observations(observations)
    class(kalmanac_observations), intent(inout) :: observations
    call kalmanac_observations_free(observations%handle)
    observations%handle = c_null_ptr
    observations%p = 0
  end subroutine

  type(c_ptr) function settings_or_null(settings)
    type(kalmanac_settings), intent(in), optional :: settings
    settings_or_null = c_null_ptr
    if (present(settings)) settings_or_null = settings%handle
  end function

  ! A tuner that has not been started gets the defaults.
  type(c_ptr) function tuner_or_null(tuner)
    type(kalmanac_tuner), intent(inout), optional :: tuner
    tuner_or_null = c_null_ptr
    if (.not. present(tuner)) return
    if (.not. c_associated(tuner%handle)) call tuner%start(0.0_c_double, 1.0_c_double)
    tuner_or_null = tuner%handle
  end function

  subroutine analyze_f64(ens, observations, settings, tuner, part, status)
    real(c_double), intent(inout), contiguous :: ens(:, :)
    type(kalmanac_observations), intent(inout) :: observations
    type(kalmanac_settings), intent(in), optional :: settings
    type(kalmanac_tuner), intent(inout), optional :: tuner
    logical, intent(in), optional :: part
    integer, intent(out), optional :: status
    procedure(kalmanac_analyze_f64), pointer :: analyze
    analyze => kalmanac_analyze_f64
    if (present(part)) then
      if (part) analyze => kalmanac_analyze_part_f64
    end if
    call conclude(analyze(ens, size(ens, 1, c_size_t), size(ens, 2, c_size_t), BY_MEMBER, &
                  observations%handle, settings_or_null(settings), tuner_or_null(tuner)), status)
  end subroutine

  character(16) function digest_f64(ens, status)
    real(c_double), intent(in), contiguous :: ens(:, :)
    integer, intent(out), optional :: status
    integer(c_int64_t) :: bits
    bits = 0
    call conclude(kalmanac_digest_f64(ens, size(ens, 1, c_size_t), size(ens, 2, c_size_t), BY_MEMBER, bits), status)
    digest_f64 = hexadecimal(bits)
  end function

  subroutine analyze_f32(ens, observations, settings, tuner, part, status)
    real(c_float), intent(inout), contiguous :: ens(:, :)
    type(kalmanac_observations), intent(inout) :: observations
    type(kalmanac_settings), intent(in), optional :: settings
    type(kalmanac_tuner), intent(inout), optional :: tuner
    logical, intent(in), optional :: part
    integer, intent(out), optional :: status
    procedure(kalmanac_analyze_f32), pointer :: analyze
    analyze => kalmanac_analyze_f32
    if (present(part)) then
      if (part) analyze => kalmanac_analyze_part_f32
    end if
    call conclude(analyze(ens, size(ens, 1, c_size_t), size(ens, 2, c_size_t), BY_MEMBER, &
                  observations%handle, settings_or_null(settings), tuner_or_null(tuner)), status)
  end subroutine

  character(16) function digest_f32(ens, status)
    real(c_float), intent(in), contiguous :: ens(:, :)
    integer, intent(out), optional :: status
    integer(c_int64_t) :: bits
    bits = 0
    call conclude(kalmanac_digest_f32(ens, size(ens, 1, c_size_t), size(ens, 2, c_size_t), BY_MEMBER, bits), status)
    digest_f32 = hexadecimal(bits)
  end function

  character(16) function hexadecimal(bits)
    integer(c_int64_t), intent(in) :: bits
    character(*), parameter :: DIGITS = '0123456789abcdef'
    integer :: place, digit
    do place = 1, 16
      digit = int(ibits(bits, 64 - 4*place, 4)) + 1
      hexadecimal(place:place) = DIGITS(digit:digit)
    end do
  end function

  ! From a first guess of a, and the least inflation that it may choose.
  subroutine start_tuner(tuner, cross_correlation, covariance_inflation, status)
    class(kalmanac_tuner), intent(inout) :: tuner
    real(c_double), intent(in) :: cross_correlation, covariance_inflation
    integer, intent(out), optional :: status
    type(c_ptr) :: new
    call conclude(kalmanac_tuner_new(new, cross_correlation, covariance_inflation), status)
    call adopt(tuner, new)
  end subroutine

  subroutine adopt(tuner, new)
    class(kalmanac_tuner), intent(inout) :: tuner
    type(c_ptr), intent(in) :: new
    if (.not. c_associated(new)) return
    call tuner%free()
    tuner%handle = new
  end subroutine

  ! What the next analysis will assume of a `group`. Without groups, all are in group 0.
  subroutine get_tuner(tuner, group, covariance_inflation, cross_correlation, variance_factor, status)
    class(kalmanac_tuner), intent(in) :: tuner
    integer, intent(in) :: group
    real(c_double), intent(inout), optional :: covariance_inflation, cross_correlation, variance_factor
    integer, intent(out), optional :: status
    call conclude(kalmanac_tuner_get(tuner%handle, int(group, c_int64_t), covariance_inflation, &
                  cross_correlation, variance_factor), status)
  end subroutine

  ! For a restart file. Every later release restores these bytes.
  subroutine save_tuner(tuner, bytes, status)
    class(kalmanac_tuner), intent(in) :: tuner
    integer(c_int8_t), allocatable, intent(out) :: bytes(:)
    integer, intent(out), optional :: status
    integer(c_size_t) :: needed
    integer(c_int) :: code
    code = kalmanac_tuner_save(tuner%handle, capacity=0_c_size_t, size=needed)
    if (code == 0) then
      allocate (bytes(needed))
      code = kalmanac_tuner_save(tuner%handle, bytes, size(bytes, 1, c_size_t), needed)
    end if
    call conclude(code, status)
  end subroutine

  subroutine restore_tuner(tuner, bytes, status)
    class(kalmanac_tuner), intent(inout) :: tuner
    integer(c_int8_t), intent(in) :: bytes(:)
    integer, intent(out), optional :: status
    type(c_ptr) :: new
    call conclude(kalmanac_tuner_restore(new, bytes, size(bytes, 1, c_size_t)), status)
    call adopt(tuner, new)
  end subroutine

  subroutine free_tuner(tuner)
    class(kalmanac_tuner), intent(inout) :: tuner
    call kalmanac_tuner_free(tuner%handle)
    tuner%handle = c_null_ptr
  end subroutine

  ! Copies forecast(n, m, times).
  subroutine start_rapid_f64(rapid, forecast, settings, status)
    class(kalmanac_rapid), intent(inout) :: rapid
    real(c_double), intent(in), contiguous :: forecast(:, :, :)
    type(kalmanac_settings), intent(in), optional :: settings
    integer, intent(out), optional :: status
    type(c_ptr) :: new
    call conclude(kalmanac_rapid_new_f64(new, forecast, size(forecast, 1, c_size_t), size(forecast, 2, c_size_t), &
                  size(forecast, 3, c_size_t), BY_MEMBER, FIRST, settings_or_null(settings)), status)
    if (.not. c_associated(new)) return
    call rapid%free()
    rapid%handle = new
  end subroutine

  ! The updated ensemble for a `time` from that of the last update on.
  subroutine forecast_f64(rapid, time, ens, status)
    class(kalmanac_rapid), intent(in) :: rapid
    integer, intent(in) :: time
    real(c_double), intent(inout), contiguous :: ens(:, :)
    integer, intent(out), optional :: status
    call conclude(kalmanac_rapid_forecast_f64(rapid%handle, int(time, c_int64_t), ens, &
                  size(ens, 1, c_size_t), size(ens, 2, c_size_t), BY_MEMBER), status)
  end subroutine

  ! Copies forecast(n, m, times).
  subroutine start_rapid_f32(rapid, forecast, settings, status)
    class(kalmanac_rapid), intent(inout) :: rapid
    real(c_float), intent(in), contiguous :: forecast(:, :, :)
    type(kalmanac_settings), intent(in), optional :: settings
    integer, intent(out), optional :: status
    type(c_ptr) :: new
    call conclude(kalmanac_rapid_new_f32(new, forecast, size(forecast, 1, c_size_t), size(forecast, 2, c_size_t), &
                  size(forecast, 3, c_size_t), BY_MEMBER, FIRST, settings_or_null(settings)), status)
    if (.not. c_associated(new)) return
    call rapid%free()
    rapid%handle = new
  end subroutine

  ! The updated ensemble for a `time` from that of the last update on.
  subroutine forecast_f32(rapid, time, ens, status)
    class(kalmanac_rapid), intent(in) :: rapid
    integer, intent(in) :: time
    real(c_float), intent(inout), contiguous :: ens(:, :)
    integer, intent(out), optional :: status
    call conclude(kalmanac_rapid_forecast_f32(rapid%handle, int(time, c_int64_t), ens, &
                  size(ens, 1, c_size_t), size(ens, 2, c_size_t), BY_MEMBER), status)
  end subroutine

  ! Takes in the observations of a `time` after that of the last update.
  subroutine update_rapid(rapid, time, observations, status)
    class(kalmanac_rapid), intent(inout) :: rapid
    integer, intent(in) :: time
    type(kalmanac_observations), intent(in) :: observations
    integer, intent(out), optional :: status
    call conclude(kalmanac_rapid_update(rapid%handle, int(time, c_int64_t), observations%handle), status)
  end subroutine

  subroutine free_rapid(rapid)
    class(kalmanac_rapid), intent(inout) :: rapid
    call kalmanac_rapid_free(rapid%handle)
    rapid%handle = c_null_ptr
  end subroutine
end module
