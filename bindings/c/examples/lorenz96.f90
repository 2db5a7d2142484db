! Lorenz-96, split over MPI ranks, with an LETKF in memory. Any number of ranks gives the same bits.
!
!   mpirun -n 4 ./lorenz96          leaves its last problem as files, for the command line to do again
!   mpirun -n 4 ./lorenz96 tune     is told a fourth of the observations' variance, and tunes itself
program lorenz96
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64
  use mpi_f08
  use kalmanac
  implicit none

  integer, parameter :: N = 40, M = 10, P = N/2, CYCLES = 300
  real(dp), parameter :: DT = 0.05_dp, FORCING = 8

  ! This rank's variables. Member 0 is the truth.
  real(dp), allocatable :: own(:, :)
  real(dp) :: whole(N, 0:M), readings(P, 0:M), values(P), variances(P), error, factor
  integer :: stations(P), rank, ranks, first, last, step, i, k
  integer(int64) :: random_state = 1
  logical :: tunes
  type(kalmanac_settings) :: settings
  type(kalmanac_observations) :: observations
  type(kalmanac_tuner) :: tuner

  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  if (2*ranks > N) error stop 'each rank needs two variables'
  first = rank*N/ranks + 1
  last = (rank + 1)*N/ranks
  tunes = command_argument_count() > 0
  stations = [(2*i - 1, i=1, P)]
  variances = merge(0.25_dp, 1.0_dp, tunes)

  call settings%set('half_width', 6)
  call settings%set('period', N)
  call settings%set('threads', 1)
  if (.not. tunes) call settings%set('covariance_inflation', 1.08_dp)
  call settings%set_coordinates([(real(i - 1, dp), i=first, last)])

  do k = 0, M
    do i = 1, N
      whole(i, k) = FORCING*sin(real(i, dp)) + noise()
    end do
  end do
  allocate (own(last - first + 1, 0:M), source=whole(first:last, :))

  error = 0
  do step = 1, CYCLES
    call advance(own)

    ! Each rank reads its own stations, and all get what each member would read everywhere.
    readings = 0
    do i = 1, P
      if (first <= stations(i) .and. stations(i) <= last) readings(i, :) = own(stations(i) - first + 1, :)
    end do
    call MPI_Allreduce(MPI_IN_PLACE, readings, size(readings), MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD)
    do i = 1, P
      values(i) = readings(i, 0) + noise()
    end do
    call observations%set(values, variances, observed=readings(:, 1:), &
                          coordinates=reshape(real(stations - 1, dp), [1, P]))

    if (tunes) then
      call kalmanac_analyze(own(:, 1:), observations, settings, tuner, part=.true.)
    else
      if (step == CYCLES) call write_problem()
      call kalmanac_analyze(own(:, 1:), observations, settings, part=.true.)
    end if

    call gather()
    if (2*step > CYCLES) error = error + sqrt(sum((sum(whole(:, 1:), 2)/M - whole(:, 0))**2)/N)/(CYCLES/2)
  end do

  if (rank == 0) then
    print '(a, f5.3)', 'rmse ', error
    if (tunes) then
      call tuner%get(0, variance_factor=factor)
      print '(a, f5.3)', 'variance ', factor*variances(1)
    end if
    print '(2a)', 'digest ', kalmanac_digest(whole(:, 1:))
  end if
  call observations%free()
  call settings%free()
  call tuner%free()
  call MPI_Finalize()

contains

  ! Close to Gaussian, and the same on every rank: twelve numbers of Park and Miller's generator.
  real(dp) function noise()
    integer :: count
    noise = -6
    do count = 1, 12
      random_state = mod(48271*random_state, 2147483647_int64)
      noise = noise + real(random_state, dp)/2147483647
    end do
  end function

  ! Each variable needs two neighbors to its left and one to its right.
  function rates(x)
    real(dp), intent(in) :: x(:, 0:)
    real(dp) :: rates(size(x, 1), 0:M), padded(-1:size(x, 1) + 1, 0:M), edge(2, 0:M), halo(2, 0:M)
    integer :: count, left, right
    count = size(x, 1)
    left = modulo(rank - 1, ranks)
    right = modulo(rank + 1, ranks)
    padded(1:count, :) = x
    edge = x(count - 1:count, :)
    call MPI_Sendrecv(edge, size(edge), MPI_DOUBLE_PRECISION, right, 0, &
                      halo, size(halo), MPI_DOUBLE_PRECISION, left, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
    padded(-1:0, :) = halo
    edge = x(1:2, :)
    call MPI_Sendrecv(edge, size(edge), MPI_DOUBLE_PRECISION, left, 1, &
                      halo, size(halo), MPI_DOUBLE_PRECISION, right, 1, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
    padded(count + 1, :) = halo(1, :)
    rates = (padded(2:, :) - padded(:count - 2, :))*padded(0:count - 1, :) - x + FORCING
  end function

  subroutine advance(x)
    real(dp), intent(inout) :: x(:, 0:)
    real(dp), dimension(size(x, 1), 0:M) :: k1, k2, k3, k4
    k1 = rates(x)
    k2 = rates(x + DT/2*k1)
    k3 = rates(x + DT/2*k2)
    k4 = rates(x + DT*k3)
    x = x + DT/6*((k1 + k4) + 2*(k2 + k3))
  end subroutine

  ! Only for the score and the digest: the analysis never needs the whole state.
  subroutine gather()
    whole = 0
    whole(first:last, :) = own
    call MPI_Allreduce(MPI_IN_PLACE, whole, size(whole), MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD)
  end subroutine

  subroutine write_problem()
    integer :: file, row
    call gather()
    if (rank /= 0) return
    open (newunit=file, file='ensemble.csv', status='replace')
    do row = 1, N
      write (file, '(*(es24.16e3, :, ","))') whole(row, 1:)
    end do
    close (file)
    open (newunit=file, file='observations.csv', status='replace')
    write (file, '(a)') 'index,value,variance'
    write (file, '(i0, ",", es24.16e3, ",", es24.16e3)') (stations(row) - 1, values(row), variances(row), row=1, P)
    close (file)
  end subroutine
end program
