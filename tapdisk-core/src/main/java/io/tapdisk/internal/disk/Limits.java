package io.tapdisk.internal.disk;

/** How fast a disk's clients may go. */
public record Limits(Rate requests, Rate bytes) {
    public static final Limits NONE = new Limits(Rate.UNLIMITED, Rate.UNLIMITED);

    /**
     * One limit.
     *
     * @param perSecond zero for no limit
     * @param chosenBurst how much may be saved up while idle; zero for a tenth of a second's worth
     */
    public record Rate(long perSecond, long chosenBurst) {
        public static final Rate UNLIMITED = new Rate(0, 0);

        /** A burst of under a hundredth of a second's worth is raised, or late timers would cost some of the rate. */
        public long burst() {
            return chosenBurst == 0 ? Math.ceilDiv(perSecond, 10) : Math.max(chosenBurst, Math.ceilDiv(perSecond, 100));
        }
    }
}
