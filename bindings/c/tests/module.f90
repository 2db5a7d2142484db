! What the Fortran module adds: counting from 1, shapes, sections and single precision.
program module_test
  use, intrinsic :: iso_fortran_env, only: sp => real32, dp => real64, int8
  use kalmanac
  implicit none

  real(dp), parameter :: FORECAST(2, 3) = reshape([1, 10, 2, 20, 3, 30], [2, 3])
  real(dp) :: ens(2, 3), haloed(0:3, 3), after(1), factors(2)
  real(sp) :: single(2, 3)
  integer(int8), allocatable :: bytes(:)
  integer :: status, usage(1)
  type(kalmanac_observations) :: observations, unset
  type(kalmanac_tuner) :: tuner, restored
  type(kalmanac_rapid) :: rapid

  ! The second variable's mean goes halfway from 20 to 40, and the first follows.
  call observations%set([40.0_dp], [100.0_dp], index=[2], groups=[7])
  ens = FORECAST
  call kalmanac_analyze(ens, observations)
  call observations%get_results(usage, analysis=after)
  call expect(abs(sum(ens(1, :)) - 9) < 1e-12_dp .and. abs(after(1) - 30) < 1e-12_dp, 'the analysis')
  call expect(usage(1) == KALMANAC_USED, 'the usage')

  haloed = -1
  haloed(1:2, :) = FORECAST
  call kalmanac_analyze(haloed(1:2, :), observations)
  call expect(kalmanac_digest(haloed(1:2, :)) == kalmanac_digest(ens) .and. all(haloed(::3, :) < 0), 'a section')
  single = real(FORECAST, sp)
  call kalmanac_analyze(single, observations)
  call expect(all(abs(single - ens) < 1e-4_dp), 'single precision')

  call rapid%start(real(reshape([FORECAST, 2*FORECAST], [2, 3, 2]), sp))
  call rapid%update(1, observations)
  call rapid%forecast(2, single)
  call expect(all(abs(single - 2*ens) < 1e-4_dp), 'the rapid update')
  call rapid%update(3, observations, status)
  call refused('ends at 2')

  call kalmanac_analyze(ens, observations, tuner=tuner)
  call tuner%save(bytes)
  call restored%restore(bytes)
  call tuner%get(7, variance_factor=factors(1))
  call restored%get(7, variance_factor=factors(2))
  call expect(abs(factors(1) - factors(2)) <= 0 .and. abs(factors(1) - 1) > 0, 'the tuner')

  ens = FORECAST
  call kalmanac_analyze(ens, unset, status=status)
  call refused('null')
  call observations%set([1.0_dp], [1.0_dp, 1.0_dp], index=[1], status=status)
  call refused('variances')
  call observations%set([1.0_dp], [1.0_dp], observed=transpose(ens(:1, :)), status=status)
  call refused('transposed')
  call observations%set([1.0_dp], [1.0_dp], index=[0])
  call kalmanac_analyze(ens, observations, status=status)
  call refused('observation 1: its index is 0, but they run from 1 to 2')
  call expect(kalmanac_digest(ens) == kalmanac_digest(FORECAST), 'the data after refusals')

contains

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (.not. holds) error stop 'wrong: '//what
  end subroutine

  subroutine refused(part)
    character(*), intent(in) :: part
    call expect(status == KALMANAC_BAD_INPUT .and. index(kalmanac_message(), part) > 0, part//' in '//kalmanac_message())
  end subroutine
end program
