package io.tapdisk.testing;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.file.RawFile;
import io.tapdisk.internal.image.ImageMaker;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Syscall;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.ToIntFunction;
import java.util.function.UnaryOperator;

/** Files in memory, beneath the real alignment layer and the real way of making files, with power cuts and faults. */
public final class SimulatedStorage extends FileStorage {
    /** In place of an errno, has a transfer do only part of its work. */
    public static final int SHORT = -1;

    private final Map<Path, Medium> media = new TreeMap<>();
    private final Map<Path, Medium> durableNames = new TreeMap<>();
    private final List<Consumer<Map<Path, Medium>>> unsyncedRenames = new ArrayList<>();
    private final IdentityHashMap<Medium, Path> firstNames = new IdentityHashMap<>();
    private final SimulatedEngine engine;
    private final Random random;
    private final int alignment;
    private ToIntFunction<Operation> interceptor = _ -> 0;
    private UnaryOperator<RawFile> wrapper = file -> file;
    private boolean staleNewSpace;

    public SimulatedStorage(long seed, int alignment) {
        engine = new SimulatedEngine(seed);
        random = new Random(seed);
        this.alignment = alignment;
    }

    public SimulatedEngine engine() {
        return engine;
    }

    int alignment() {
        return alignment;
    }

    Random random() {
        return random;
    }

    /** The function sees each operation just before it takes effect, and returns an errno to fail it with, or zero. */
    public void beforeEachOperation(ToIntFunction<Operation> function) {
        interceptor = function;
    }

    int intercept(Operation operation) {
        return interceptor.applyAsInt(operation);
    }

    /** Puts a further layer on each file that is opened from now on. */
    public void wrapFiles(UnaryOperator<RawFile> outer) {
        UnaryOperator<RawFile> inner = wrapper;
        wrapper = file -> outer.apply(inner.apply(file));
    }

    /** Has even regular files show garbage in space that they gain. */
    public void fillNewSpaceWithGarbage() {
        staleNewSpace = true;
    }

    public Medium add(String path, Medium medium) {
        media.put(Path.of(path), medium);
        durableNames.put(Path.of(path), medium);
        return medium;
    }

    public Medium medium(String path) {
        return media.get(Path.of(path));
    }

    /** Returns what another machine would find after a power cut now. This storage carries on. */
    public SimulatedStorage afterPowerCut(Random fate) {
        Map<Path, Medium> names = new TreeMap<>(durableNames);
        unsyncedRenames.stream().filter(_ -> fate.nextBoolean()).forEach(rename -> rename.accept(names));
        return copy(fate, names, medium -> medium.afterPowerCut(fate));
    }

    /** Returns what another process would find if this one were killed now. This storage carries on. */
    public SimulatedStorage afterKill(Random fate) {
        return copy(fate, media, Medium::afterKill);
    }

    private SimulatedStorage copy(Random fate, Map<Path, Medium> names, UnaryOperator<Medium> survive) {
        SimulatedStorage survivor = new SimulatedStorage(fate.nextLong(), alignment);
        survivor.staleNewSpace = staleNewSpace;
        IdentityHashMap<Medium, Medium> survivors = new IdentityHashMap<>();
        names.forEach((path, medium) -> survivor.add(path.toString(), survivors.computeIfAbsent(medium, survive)));
        return survivor;
    }

    @Override
    public ImageFile open(Path path, Access access) throws DiskException {
        Path found = locate(path).orElseThrow(() -> DiskException.of(Errno.ENOENT, path.toString()));
        return new AlignedFile(wrapper.apply(new SimulatedFile(path, media.get(found), access, this)));
    }

    /** Its own name is never looked for again, so only its rename is simulated. */
    @Override
    protected ImageFile createTemporary(Path temporary, Path target, Path shownAs) throws DiskException {
        media.put(temporary, staleNewSpace ? Medium.fileOnUsedSpace() : Medium.emptyFile());
        return open(temporary, Access.WRITE);
    }

    @Override
    protected void rename(Path from, Path to) {
        Medium moved = media.remove(from);
        if (from.toString().endsWith(ImageMaker.DRAFT_SUFFIX)) {
            firstNames.putIfAbsent(moved, from);
        }
        changeName(names -> {
            names.remove(from);
            names.put(to, moved);
        });
    }

    @Override
    protected void link(Path file, Path name) {
        Medium linked = media.get(file);
        firstNames.putIfAbsent(linked, file);
        changeName(names -> names.put(name, linked));
    }

    @Override
    public boolean isSameFile(Path one, Path other) {
        return media.containsKey(one) && media.get(one) == media.get(other);
    }

    /** A file with several names is known by its first. */
    String identityOf(Medium medium, Path path) {
        return firstNames.getOrDefault(medium, path.normalize()).toString();
    }

    @Override
    public void remove(Path path) {
        if (media.containsKey(path) && !media.get(path).isBlockDevice()) {
            changeName(names -> names.remove(path));
        }
    }

    private void changeName(Consumer<Map<Path, Medium>> change) {
        change.accept(media);
        unsyncedRenames.add(change);
    }

    @Override
    protected void syncFolder(Path folder) throws DiskException {
        Syscall.check(
                -Math.max(0, intercept(Operation.calling(_ -> {}).prepare(Operation.Kind.SYNC, 0, 0, 0))),
                folder.toString());
        unsyncedRenames.forEach(change -> change.accept(durableNames));
        unsyncedRenames.clear();
    }

    @Override
    public Optional<Path> locate(Path path) {
        return Optional.of(path.normalize()).filter(media::containsKey);
    }
}
