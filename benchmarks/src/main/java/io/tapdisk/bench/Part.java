package io.tapdisk.bench;

import java.io.IOException;

/** What {@code --only} chooses from, in the order of the scoreboard. */
enum Part {
    NBD,
    FUSE,
    RING,
    RAM,
    FIRST_WRITES,
    CHAIN,
    SCATTERED,
    ATTACH,
    FOOTPRINT,
    START,
    TCP,
    QCOW2,
    QCOW2_EMPTY,
    SHARES,
    CONVERT,
    SNAPSHOT,
    COALESCE,
    CHECK,
    COMMIT,
    OPENING;

    boolean hasTarget() {
        return this != COMMIT && this != OPENING;
    }

    void run(Bench bench) throws IOException {
        switch (this) {
            case NBD -> NbdRace.onVhd(bench);
            case FUSE -> FuseRace.run(bench);
            case RING -> RingRace.run(bench);
            case RAM -> NbdRace.inMemory(bench);
            case FIRST_WRITES -> FirstWrites.run(bench);
            case CHAIN -> DeepChain.run(bench);
            case SCATTERED -> ScatteredReads.run(bench);
            case ATTACH -> NbdRace.afterAttach(bench);
            case FOOTPRINT -> Footprint.run(bench);
            case START -> StartUp.run(bench);
            case TCP -> new TcpRace(bench).run();
            case QCOW2 -> Qcow2Race.onFilled(bench);
            case QCOW2_EMPTY -> Qcow2Race.onEmpty(bench);
            case SHARES -> FairShares.run(bench);
            case CONVERT -> ConvertRace.run(bench);
            case SNAPSHOT -> SnapshotStall.run(bench);
            case COALESCE -> CoalesceRace.run(bench);
            case CHECK -> CheckCost.run(bench);
            case COMMIT -> CommitStall.run(bench.folder(), bench.newSocket(), bench.out());
            case OPENING -> OpeningCost.run(bench.folder(), bench.out());
        }
    }
}
