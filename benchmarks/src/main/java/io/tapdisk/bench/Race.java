package io.tapdisk.bench;

import java.io.IOException;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.function.ToDoubleFunction;
import java.util.stream.Stream;

/** Entrants take turns within each round, so that a slow minute of the machine hits them all. */
final class Race {
    static final int WARM_UP_SECONDS = 2;
    private static final double LEAST_STORAGE_SHARE = 0.9;

    interface Trial {
        Sample run(int seconds) throws IOException;
    }

    record Entrant(String name, Contestant.Role role, Trial trial) {}

    private record Lane(Entrant entrant, List<Sample> samples) {
        Figures figures(ToDoubleFunction<Sample> figure) {
            Figures figures = new Figures();
            samples.stream().mapToDouble(figure).forEach(figures::add);
            return figures;
        }

        double iops() {
            return figures(Sample::iops).median();
        }

        double tailMicros() {
            return figures(Sample::tailMicros).median();
        }

        double storageShare() {
            return figures(Sample::storageShare).least();
        }
    }

    private final Bench bench;
    private final String work;
    private final List<Lane> lanes;

    private Race(Bench bench, String work, List<Entrant> entrants) {
        this.bench = bench;
        this.work = work;
        lanes = entrants.stream()
                .map(entrant -> new Lane(entrant, new ArrayList<>()))
                .toList();
    }

    static Race run(Bench bench, String subject, Workload workload, List<Contestant> contestants) throws IOException {
        return run(bench, subject + ", " + workload.title(), WARM_UP_SECONDS, entrants(workload, contestants));
    }

    static List<Entrant> entrants(Workload workload, List<Contestant> contestants) {
        return contestants.stream()
                .map(contestant -> contestant.doing(workload))
                .toList();
    }

    /** All get the same warm-up. It may be zero for entrants that start anew in each trial. */
    static Race run(Bench bench, String work, int warmUpSeconds, List<Entrant> entrants) throws IOException {
        Race race = new Race(bench, work, entrants);
        if (warmUpSeconds > 0) {
            for (Entrant entrant : entrants) {
                entrant.trial().run(warmUpSeconds);
            }
        }
        List<Lane> order = new ArrayList<>(race.lanes);
        for (int round = 0; round < bench.rounds(); round++) {
            for (Lane lane : order) {
                lane.samples().add(lane.entrant().trial().run(bench.seconds()));
            }
            Collections.rotate(order, 1);
        }
        race.print();
        return race;
    }

    /** Judges ours by the fastest peer. */
    void score(double leastRatio) {
        bench.score(voidIfCached(speed(leastRatio), fastest(Contestant.Role.PEER)));
    }

    /** The same, for disks that have no storage. */
    void scoreInMemory(double leastRatio) {
        bench.score(speed(leastRatio));
    }

    /** Judges our tail by the shortest that any peer has. */
    void scoreTail() {
        Lane peer = lanesOf(Contestant.Role.PEER)
                .min(Comparator.comparingDouble(Lane::tailMicros))
                .orElseThrow();
        Score score = Score.of(work + ": p99.9", fastest(Contestant.Role.OURS).tailMicros(), "µs", Goal.atMost(1));
        bench.score(voidIfCached(score.against(peer.entrant().name(), peer.tailMicros()), peer));
    }

    private Score speed(double leastRatio) {
        Lane peer = fastest(Contestant.Role.PEER);
        return Score.of(work, fastest(Contestant.Role.OURS).iops(), "IOPS", Goal.atLeast(leastRatio))
                .against(peer.entrant().name(), peer.iops());
    }

    private Score voidIfCached(Score score, Lane peer) {
        for (Lane lane : List.of(fastest(Contestant.Role.OURS), peer)) {
            if (lane.storageShare() < LEAST_STORAGE_SHARE) {
                bench.note("%s: void, since storage saw only %d%% of the bytes of \"%s\"."
                        .formatted(
                                score.work(),
                                (int) (100 * lane.storageShare()),
                                lane.entrant().name()));
                return score.voided();
            }
        }
        return score;
    }

    private Stream<Lane> lanesOf(Contestant.Role role) {
        return lanes.stream().filter(lane -> lane.entrant().role() == role);
    }

    private Lane fastest(Contestant.Role role) {
        return lanesOf(role).max(Comparator.comparingDouble(Lane::iops)).orElseThrow();
    }

    private void print() {
        String columns = "  %-40s %9s %9s-%-9s %9s %9s %10s %8s%n";
        PrintWriter out = bench.out();
        out.printf("%n%s%n", work);
        out.printf(columns, "", "IOPS", "least", "most", "ours/this", "p99.9 µs", "CPU µs/req", "storage");
        for (Lane lane : lanes) {
            Figures iops = lane.figures(Sample::iops);
            out.printf(
                    columns,
                    lane.entrant().name(),
                    Figures.format(iops.median()),
                    Figures.format(iops.least()),
                    Figures.format(iops.most()),
                    Figures.format(fastest(Contestant.Role.OURS).iops() / iops.median()),
                    Figures.format(lane.tailMicros()),
                    Figures.format(lane.figures(Sample::serverMicrosPerRequest).median()),
                    Figures.format(lane.storageShare()));
        }
    }
}
